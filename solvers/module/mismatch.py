"""How each receiver differs from the nominal one, which the rest of the case describes.

The module's shaded fractions, its random scatter and its listed receivers add up into one table,
[receiver, field of `ReceiverMismatch`]. Receivers with equal rows are of one *kind*.

The scatter is drawn from independent normal distributions, so its three factors are log-normal.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.tree import Number, is_traced
from heliant.errors import CaseError
from heliant.numerics.jit import jit_quickly
from heliant.solvers.module.settings import Module


class ReceiverMismatch(NamedTuple):
    """A receiver's differences from the nominal one. Each may be an array over the kinds."""

    misalignment_x_deg: Array
    misalignment_y_deg: Array
    shadow_depth: Array  # as a fraction of the way across the aperture
    shadow_from_deg: Array
    shaded_fraction: Array  # of the light, taken evenly from the whole flux map
    temperature_offset: Array  # K
    log_photocurrent: Array  # this and the next two are the natural logarithms of factors
    log_saturation: Array
    log_resistance: Array


FIELDS = ReceiverMismatch._fields
TRACED_COLUMNS = 4  # the first so many fields need a new ray trace
OPTICAL_COLUMNS = 5  # the first so many fields change the light


def table(module: Module, receiver_count: int) -> np.ndarray | Array:
    """The mismatch of every receiver, as [receiver, field]."""
    xp = jnp if is_traced(module) else np  # NumPy needs no compiling, but has no derivatives
    rows = xp.zeros((receiver_count, len(FIELDS)))
    if module.shaded_fractions is not None:
        in_its_column = np.eye(len(FIELDS))[FIELDS.index("shaded_fraction")]
        rows += xp.outer(xp.array(module.shaded_fractions), in_its_column)
    if (scatter := module.scatter) is not None:
        sigmas = {
            "misalignment_x_deg": scatter.misalignment_deg,
            "misalignment_y_deg": scatter.misalignment_deg,
            "temperature_offset": scatter.temperature_k,
            "log_photocurrent": scatter.photocurrent,
            "log_saturation": scatter.saturation_current,
            "log_resistance": scatter.resistance,
        }
        draws = np.random.default_rng(scatter.seed).normal(size=rows.shape)
        rows += xp.array([sigmas.get(field, 0) for field in FIELDS]) * draws
    if not module.receivers:
        return rows

    overrides: list[list[Number]] = []
    for receiver in module.receivers:
        shadow = receiver.shadow
        overrides.append(
            [
                *receiver.misalignment_deg,
                shadow.depth if shadow else 0.0,
                shadow.from_deg if shadow else 0.0,
                0.0,  # the shaded fraction has a key of its own
                receiver.temperature_offset_k,
                xp.log(receiver.photocurrent_scale),
                xp.log(receiver.saturation_current_scale),
                xp.log(receiver.resistance_scale),
            ]
        )
    # A receiver that is not listed takes a last row of zeros.
    override_of = np.full(receiver_count, len(overrides))
    override_of[[receiver.index for receiver in module.receivers]] = np.arange(len(overrides))
    return rows + xp.array([*overrides, [0.0] * len(FIELDS)])[override_of]


def check(module: Module, receiver_count: int) -> None:
    """Refuse shaded fractions or listed receivers that do not fit that many receivers."""
    if module.shaded_fractions is not None and len(module.shaded_fractions) != receiver_count:
        problem = f"has {len(module.shaded_fractions)} entries for {receiver_count} receivers."
        raise CaseError(
            "module.shaded_fractions", f"{problem} Give one for each, string by string."
        )
    seen: set[int] = set()
    for number, receiver in enumerate(module.receivers):
        if receiver.index >= receiver_count or receiver.index in seen:
            problem = f"must be from 0 to {receiver_count - 1}, and differ from the others."
            raise CaseError(f"module.receivers.{number}.index", problem)
        seen.add(receiver.index)


@jit_quickly
def mean_by_kind(rows: Array, kind_of_receiver: Array, counts: Array) -> ReceiverMismatch:
    """Average the table's rows over each kind, so that its receivers share any gradient."""
    means = jax.ops.segment_sum(rows, kind_of_receiver, counts.size) / counts[:, None]
    return ReceiverMismatch(*means.T)
