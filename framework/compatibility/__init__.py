"""Keeps the names of earlier releases working, each with a `DeprecationWarning`.

`old_names` lists them all, and `aliases` puts them in place.
"""
