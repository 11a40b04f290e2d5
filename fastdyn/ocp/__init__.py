"""Optimal control: a problem in time becomes a nonlinear program in stages."""
