"""The energy yield of one module through a year of weather.

`reduction` builds a reduced model from solves of the chain, and `reduced` evaluates it at one step.
`sky` turns the weather into those steps, and `stage` adds them up into the yield and its losses.
"""
