"""Solves a case: the model, its chain of stages, the energy balance and the stage cache."""
