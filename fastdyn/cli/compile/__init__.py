"""`fastdyn compile`."""
