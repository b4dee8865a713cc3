"""Solves the design in other processes, so that the page stays quick and outlives any failure."""
