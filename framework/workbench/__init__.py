"""The workbench: a local web page on which a design is edited, and solved as it changes.

It has no physics of its own. `editing` turns the page's edits into the text of a case file, and
`solving` gives that case to Heliant's functions in other processes. `session` holds the state that
joins them, `page` and `figures` show it, and `server` serves it.
"""
