"""Numerical methods with no physics: implicit derivatives, sparse solves and interpolation."""
