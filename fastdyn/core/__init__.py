"""What every family shares: statuses, results, the iteration loop, threads and input checks."""
