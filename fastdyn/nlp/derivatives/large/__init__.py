"""Large functions: traced a whole array at a time, and differentiated by kernels."""
