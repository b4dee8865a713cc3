"""The `enclosure` stage: the heat balance of the air in a module, and of the lens over it."""

from functools import partial
from typing import Annotated

import jax
import jax.numpy as jnp
from jax import Array, lax
from pydantic import Field

from heliant.core.case import Case
from heliant.core.conditions import Conditions
from heliant.core.config import Config, Fraction, Name, NonNegative, Positive
from heliant.core.records import FrontHeat, Interior, OpticalLosses, Record, Records
from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.stage_roles import IteratedStage
from heliant.core.tree import Number, Tree
from heliant.core.units import MM, ZERO_CELSIUS
from heliant.errors import CaseError
from heliant.numerics.implicit import implicit
from heliant.solvers.thermal import radiation
from heliant.solvers.thermal.open_air import Film
from heliant.solvers.thermal.stage import PINNED

_FIRST_RISE = 15.0  # K above the air
_STEPS = 20
_STEADY = 5e-3  # K. A smaller change of the lens would only stir the noise of the next trace.


class Enclosure(Config):
    lenses: Annotated[tuple[Name, ...], Field(min_length=1)] = (
        "lens",
    )  # the elements that roof it
    length_mm: Positive  # of the whole module, along its slope and the wind
    wall_area_ratio: NonNegative = 1.0  # of its side walls to its aperture
    lens_emissivity: Fraction = 0.88
    absorptance: Fraction = 0.5  # of its inside, for stray light


class _Unit(Tree):
    """One receiver's share of the enclosure. Its unknowns are the air's and the lens's kelvins."""

    enclosure: Enclosure
    conditions: Conditions
    area: Number
    gains: Array  # watts, at the temperatures `last`
    slopes: Array  # by which they fall for each kelvin above those
    last: Array

    def flows(self, state: Array) -> tuple[Number, dict[str, Number]]:
        """The watts from the air to the lens, and those that leave."""
        (air, lens), weather, length = state, self.conditions, self.enclosure.length_mm * MM
        ambient = weather.air_temperature()
        still = weather.model_copy(
            update={"air_temperature_c": air - ZERO_CELSIUS, "wind_speed_m_s": 0.0}
        )
        # A cool lens over warm air stirs it as a warm floor would.
        inside, outside = (Film.at(lens, own).plate(length, True) for own in (still, weather))
        walls = self.enclosure.wall_area_ratio / (1 / inside + 1 / outside)
        sky = radiation.outdoors(weather, skyward=True)
        lost = {
            "walls": walls * (air - ambient),
            "lens_convection": outside * (lens - ambient),
            "lens_radiation": radiation.flux(self.enclosure.lens_emissivity, lens, sky),
        }
        return self.area * inside * (air - lens), {k: self.area * flux for k, flux in lost.items()}

    def residual(self, state: Array) -> Array:
        rising, lost = self.flows(state)
        spent = [rising + lost["walls"], lost["lens_convection"] + lost["lens_radiation"] - rising]
        return jnp.array(spent) - self.gains + self.slopes * (state - self.last)


class EnclosureStage(IteratedStage):
    reads = ("enclosure",)
    ignores = "module", "transient", "characterization"
    needs = OpticalLosses, FrontHeat
    gives = (Interior,)

    def __init__(self, case: Case) -> None:
        if case.conditions.cell_temperature_c is not None:
            self.skip_reason = PINNED
        if "cell" not in case.chain:
            raise CaseError("chain", "has an enclosure, and no cell to warm it. Add one.")

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        warm = jnp.asarray(case.conditions.air_temperature() + _FIRST_RISE)
        return (Interior(warm, warm, case.section("enclosure", Enclosure).lenses),)

    def iterate(self, case: Case, records: Records) -> Outcome:
        return self._solve(case, records, damped=True)

    def solve(self, case: Case, records: Records) -> Outcome:
        return self._solve(case, records, damped=False)

    def _solve(self, case: Case, records: Records, damped: bool) -> Outcome:
        given = records[OpticalLosses], records[FrontHeat], records[Interior]
        return _balance(case.section("enclosure", Enclosure), case.conditions, *given, damped)


@partial(jax.jit, static_argnames="damped")
def _balance(
    enclosure: Enclosure,
    conditions: Conditions,
    lost: OpticalLosses,
    front: FrontHeat,
    last: Interior,
    damped: bool,
) -> Outcome:
    """Within the loop, it allows for a warmer enclosure taking less from the receiver."""
    inputs: dict[str, Number] = {}
    gains, slopes = jnp.zeros(2), jnp.zeros(2)
    for name, watts in front.watts.items():
        on_lens = int(name == "radiation")
        inputs[f"front_{name}"] = watts
        gains, slopes = (
            gains.at[on_lens].add(watts),
            slopes.at[on_lens].add(front.conductances[name]),
        )
    for name, watts in lost.watts.items():
        element, _, cause = name.rpartition(".")
        roofs = element in enclosure.lenses
        if cause == "absorption" or (cause == "shading" and not roofs):
            share: Number = 1.0
        elif cause in ("spillage", "risers") or (element and not roofs):
            share = enclosure.absorptance
        else:
            continue
        inputs[f"optics.{name}"] = taken = share * (watts - (front.absorbed or {}).get(name, 0))
        gains = gains.at[int(roofs and cause == "absorption")].add(taken)

    start = jnp.array([last.air, last.lens])
    unit = _Unit(enclosure, conditions, lost.aperture_area, gains, damped * slopes, start)
    fixed = lax.stop_gradient(unit)

    def solve(state: Array, unit: _Unit, b: Array) -> Array:
        return jnp.linalg.inv(jax.jacfwd(unit.residual)(state)) @ b

    def step(_: int, state: Array) -> Array:
        return state - jnp.clip(solve(state, fixed, fixed.residual(state)), -30, 30)

    found = lax.fori_loop(0, _STEPS, step, fixed.last)
    air, lens = state = implicit(lambda x, unit: unit.residual(x), found, unit, solve)
    if damped:
        lens += lax.stop_gradient(jnp.where(abs(lens - last.lens) < _STEADY, last.lens - lens, 0))
    failure = "The enclosure's heat balance did not converge. Check the units of its keys."
    return Outcome(
        records=(Interior(air, lens, enclosure.lenses),),
        summary={"air_c": air - ZERO_CELSIUS, "lens_c": lens - ZERO_CELSIUS},
        energy_balance=EnergyBalance(inputs, unit.flows(state)[1]),
        failures={failure: ~(jnp.abs(fixed.residual(found)).max() < 1e-3 * lost.aperture_area)},
    )
