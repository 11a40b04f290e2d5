"""Multi-product lot sizing."""
