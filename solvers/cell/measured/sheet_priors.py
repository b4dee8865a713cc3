"""The keys by which a cell is fitted to its data sheet, and how far each may plausibly move.

| The sheet gives | Through each subcell's |
|---|---|
| Isc | level of EQE, and a layer's thickness and band gap |
| Voc | dark currents |
| The power | second diode, and the series resistance |
| Temperature coefficients | band gap, and Varshni's α |

A mismatch of the subcells' currents would raise the fill factor, and so could stand in for other
keys. It would also spoil the response to the spectrum, so the currents keep their ratios.

The choice of keys and their spreads are our own. They span cells of one family from different
makers, so the starting cell must have the same junctions as the real one.
"""

import math
from collections.abc import Callable, Iterator

import jax.numpy as jnp
from jax import Array

from heliant.core.case import Case
from heliant.core.units import REFERENCE_TEMPERATURE
from heliant.materials.eqe import BoxEqe, LayerEqe
from heliant.materials.measured_eqe import MeasuredEqe
from heliant.solvers.cell.model import Cell, Subcell
from heliant.studies.fit.priors import Prior

_PRESCRIBED = "flux.mean_photocurrent_a_cm2."

_ALLOY_GAP_EV = 0.04  # as its composition and ordering shift it
_FIXED_GAP_EV, _FIXED_COMPOSITIONS = 0.008, ("GaAs", "Ge", "Si")  # which only doping shifts
# The rest are spreads of natural logarithms.
_VARSHNI_ALPHA = 0.12
_CURRENT_LEVEL = 0.04
_CURRENT_RATIO = 0.015  # of a subcell's photocurrent to the top one's, under AM1.5D
_THICKNESS = 0.25
_DARK_CURRENT = math.log(10)
_SERIES_RESISTANCE = math.log(5)
_LEAST_SERIES_RESISTANCE = 1e-3  # Ω cm², the start for a cell that has none


def priors_of(case: Case) -> dict[str, Prior]:
    """The prior of each key to fit, by path, for a case that lights its bare cell."""
    subcells = case.section("cell", Cell).subcells
    prescribed = {
        path: Prior(float(value), _CURRENT_LEVEL, is_logarithmic=True)
        for path, value in case.numbers().items()
        if path.startswith(_PRESCRIBED) and value > 0
    }
    priors = dict(prescribed)
    for subcell in subcells:
        keys = [*_of_junction(subcell), *(() if prescribed else _of_eqe(subcell))]
        priors |= {f"cell.subcells.{subcell.name}.{key}": prior for key, prior in keys}
    # The resistances are in series, so the last one stands for all, and for a lumped cell's grid.
    resistance = max(subcells[-1].series_resistance_ohm_cm2, _LEAST_SERIES_RESISTANCE)
    path = f"cell.subcells.{subcells[-1].name}.series_resistance_ohm_cm2"
    return priors | {path: Prior(resistance, _SERIES_RESISTANCE, is_logarithmic=True)}


def mismatch_from(start: Case) -> Callable[[Case], Array]:
    """A function of a case: the change of each subcell's current over the top one's, in σ."""

    def log_ratios(case: Case) -> Array:
        cell, numbers = case.section("cell", Cell), case.numbers()
        paths = [_PRESCRIBED + name for name in cell.subcell_names]
        if paths[0] in numbers:
            currents = jnp.array([numbers[path] for path in paths])
        else:
            currents = cell.rated_responses(REFERENCE_TEMPERATURE)
        return jnp.log((currents[1:] + 1e-30) / (currents[0] + 1e-30))

    at_start = log_ratios(start)
    return lambda case: (log_ratios(case) - at_start) / _CURRENT_RATIO


def _of_junction(subcell: Subcell) -> Iterator[tuple[str, Prior]]:
    material = subcell.material()
    spread = _FIXED_GAP_EV if subcell.semiconductor in _FIXED_COMPOSITIONS else _ALLOY_GAP_EV
    yield "band_gap_ev", Prior(float(material.band_gap), spread)
    if material.alpha > 0:
        yield "varshni_alpha_ev_k", Prior(float(material.alpha), _VARSHNI_ALPHA, True)
    if subcell.radiative_efficiency is not None:
        yield "radiative_efficiency", Prior(subcell.radiative_efficiency, _DARK_CURRENT, True, 1.0)
    elif subcell.j01_a_cm2 is not None:
        yield "j01_a_cm2", Prior(subcell.j01_a_cm2, _DARK_CURRENT, True)
    if subcell.j02_a_cm2 > 0:
        yield "j02_a_cm2", Prior(subcell.j02_a_cm2, _DARK_CURRENT, True)


def _of_eqe(subcell: Subcell) -> Iterator[tuple[str, Prior]]:
    match subcell.eqe:
        case LayerEqe(collection=collection, thickness_um=thickness) if collection > 0:
            yield "eqe.collection", Prior(collection, _CURRENT_LEVEL, True, highest=1.0)
            yield "eqe.thickness_um", Prior(thickness, _THICKNESS, True)
        case BoxEqe(value=value) if value > 0:
            yield "eqe.value", Prior(value, _CURRENT_LEVEL, True, highest=1.0)
        case MeasuredEqe(scale=scale):
            yield "eqe.scale", Prior(scale, _CURRENT_LEVEL, True)
