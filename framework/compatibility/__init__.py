"""Keeps the names of earlier releases working. All but flags give a `DeprecationWarning`.

<<<<<<< HEAD
`old_names` lists them all, and `aliases` puts them in place.
=======
`old_names` lists them all, and `aliases` puts them in place. No other package spells them out.
>>>>>>> 8e71394 (Correct the docstrings of the studies, commands and reports)
"""
