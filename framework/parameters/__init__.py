"""A case's `[parameters]`, and the numbers that are written as expressions of them.

`expression` is the arithmetic, and `definitions` says which keys follow which parameters. `tables`
turns a case's tables from expressions into numbers and back. None of it imports JAX.
"""

from heliant.parameters.definitions import PREFIX, TABLE, Parameters

__all__ = ["PREFIX", "TABLE", "Parameters"]
