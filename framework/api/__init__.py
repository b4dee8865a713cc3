"""Heliant's Python interface, which has one function for each command.

Each imports what it needs when it is called, so that `heliant --help` does not wait for JAX.
"""
