"""Frozen dataclasses that JAX can trace.

JAX calls a nested container of arrays a *pytree*, and the arrays its *leaves*. Under `jit` or
`grad` the leaves are *traced*: they stand for any value, so Python cannot branch on them.
"""

import dataclasses
import inspect
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import numpy as np

T = TypeVar("T")

# A number or array that may be concrete or traced.
Number = float | jax.Array
Numbers = np.ndarray | jax.Array
_CLASS_FIELD = "_class"  # a field that every `Tree` has, beside those that it declares


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Marks a field as structure, which JAX does not trace. A new value compiles anew."""
    return dataclasses.field(default=default, metadata={"static": True})


def measured_in(unit: str, *, default: Any = dataclasses.MISSING) -> Any:
    """Gives a field the unit that is stored beside it in the results."""
    return dataclasses.field(default=default, metadata={"unit": unit})


@dataclass_transform(
    frozen_default=True, eq_default=False, field_specifiers=(static, measured_in, dataclasses.field)
)
class Tree:
    """A base class that makes each subclass a frozen dataclass and a pytree."""

    def __init_subclass__(cls) -> None:
        # JAX compares two dataclasses' structures without their classes, and so may run the code
        # that it compiled for an ellipse on a rectangle. A static field tells them apart.
        cls.__annotations__ = inspect.get_annotations(cls) | {_CLASS_FIELD: type}
        mark = dataclasses.field(default=cls, kw_only=True, repr=False, metadata={"static": True})
        setattr(cls, _CLASS_FIELD, mark)
        jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]


def is_traced(tree: object) -> bool:
    """Whether a JAX transformation is tracing any number in `tree`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_zero(*numbers: Number | None) -> bool:
    """Whether all are known to be zero, or absent. A traced number may be anything."""
    return not is_traced(numbers) and not any(numbers)


def array_module(*arrays: object) -> Any:
    """`jax.numpy` if any of the arrays is traced, and otherwise NumPy.

    Outside `jit`, JAX compiles each operation for each new shape. NumPy compiles nothing.
    """
    return jax.numpy if is_traced(arrays) else np


def in_numpy(tree: T) -> T:
    """The same pytree with its concrete arrays in NumPy, so that arithmetic compiles nothing."""

    def convert(leaf: Any) -> Any:
        is_concrete_array = isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer)
        return np.asarray(leaf) if is_concrete_array else leaf

    return jax.tree.map(convert, tree)


def take(array: Any, index: Any) -> Any:
    """`array[index]`, by NumPy unless the array is traced."""
    return in_numpy(array)[index]
