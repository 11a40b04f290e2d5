"""Linear programs, general and in stages."""
