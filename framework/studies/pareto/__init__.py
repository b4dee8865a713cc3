"""The Pareto front of two or three objectives: the designs that no other beats in all of them."""
