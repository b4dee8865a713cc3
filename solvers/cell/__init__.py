"""A multijunction cell as a network of two-diode elements (a distributed circuit model).

Start with `model` for the case keys, `diodes` and `tunnel` for the junctions' equations, `network`
for Kirchhoff's law, and `stage` for the order in which they are used.
"""
