"""The page, in NiceGUI. Each part has a `show` that brings it up to date with the session.

A user's text goes only into labels, values and props that are set by name. NiceGUI shows all of
those as text, and never as HTML.
"""
