"""Keeps the names of earlier releases working. All but flags give a `DeprecationWarning`.

`old_names` lists them all, and `aliases` puts them in place.
"""
