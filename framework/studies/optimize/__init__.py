"""Gradient-based optimisation of a design, within bounds and constraints."""
