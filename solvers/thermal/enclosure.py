"""The `enclosure` stage: the temperatures of the air in a module, and of the lens over it.

This is our own lumped model with those two nodes, for one receiver's share A of the aperture:

    Q_air = A h_in (T_air − T_lens) + A w U (T_air − T_ambient)
    Q_lens + A h_in (T_air − T_lens) = A h_out (T_lens − T_ambient) + A ε σ (T_lens⁴ − T_rad⁴)

Q_air is the receiver's front convection and the stray light that the inside absorbs. Q_lens is the
receiver's radiation and the light that the lens absorbs. The side walls have w times the aperture's
area, and U = 1 / (1 / h_in + 1 / h_out). Both h are a flat plate's, in W/m²/K, from `open_air`:
by Churchill and Chu or McAdams, and outside also by Pohlhausen and Colburn for the wind. T_rad is
that of the sky and the ground. Temperatures are in K, and heat is in W. The defaults are assumed.
The tests check that energy is conserved. They do not compare the model with a measured module.
"""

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
from heliant.numerics.jit import jit
from heliant.solvers.thermal import radiation
from heliant.solvers.thermal.open_air import AirFilm
from heliant.solvers.thermal.stage import TEMPERATURE_IS_GIVEN

_AIR, _LENS = 0, 1  # the places of the two nodes in an array

_INITIAL_RISE = 15.0  # K above the ambient air. It only starts the loop.
_NEWTON_STEPS = 20
_MAX_NEWTON_STEP = 30  # K, since a step from near the ambient, where h is small, would overshoot
_RESIDUAL_TOLERANCE = 1e-3  # W for each m² of aperture
_LENS_DEAD_BAND = 5e-3  # K. A smaller change would only stir the noise of the next ray trace.


class Enclosure(Config):
    """The module's housing, whose air and lens are warmed by the receiver and by stray light."""

    lenses: Annotated[tuple[Name, ...], Field(min_length=1)] = ("lens",)
    """The names of the optical elements that cover the housing, and take the lens's temperature."""
    length_mm: Positive
    """The length of the whole module along its slope and the wind, in mm."""
    wall_area_ratio: NonNegative = 1.0
    """The area of the module's side walls over that of its aperture."""
    lens_emissivity: Fraction = 0.88
    """The thermal emissivity of the lens's outer face, from 0 to 1. The default suits glass."""
    absorptance: Fraction = 0.5
    """The share of the stray light, from 0 to 1, that the inside of the housing absorbs."""


class _EnclosureBalance(Tree):
    """The two heat balances. A `state` holds the temperatures of the air and of the lens."""

    enclosure: Enclosure
    conditions: Conditions
    aperture_area: Number  # m², of one receiver
    gains: Array  # Q_air and Q_lens, in W, at `last_state`
    gain_conductances: Array  # W/K by which each gain falls as its node warms beyond that
    last_state: Array  # from the loop's last pass

    def heat_flows(self, state: Array) -> tuple[Number, dict[str, Number]]:
        """The watts from the air to the lens, and those that leave the module by each path."""
        air, lens = state
        outdoors, length = self.conditions, self.enclosure.length_mm * MM
        ambient = outdoors.air_temperature()
        indoors = outdoors.model_copy(
            update={"air_temperature_c": air - ZERO_CELSIUS, "wind_speed_m_s": 0.0}
        )
        # A cool lens over warm air stirs it as a warm plate that faces the sky would.
        h_inside = AirFilm.at(lens, indoors).plate(length, skyward=True)
        h_outside = AirFilm.at(lens, outdoors).plate(length, skyward=True)
        h_walls = self.enclosure.wall_area_ratio / (1 / h_inside + 1 / h_outside)
        surroundings = radiation.outdoor_radiant_temperature(outdoors, skyward=True)
        emissivity, area = self.enclosure.lens_emissivity, self.aperture_area
        fluxes = {
            "walls": h_walls * (air - ambient),
            "lens_convection": h_outside * (lens - ambient),
            "lens_radiation": radiation.net_flux(emissivity, lens, surroundings),
        }
        return area * h_inside * (air - lens), {path: area * flux for path, flux in fluxes.items()}

    def residual(self, state: Array) -> Array:
        """The watts that each node loses, less those that it gains."""
        air_to_lens, losses = self.heat_flows(state)
        air_loss = air_to_lens + losses["walls"]
        lens_loss = losses["lens_convection"] + losses["lens_radiation"] - air_to_lens
        gain_reduction = self.gain_conductances * (state - self.last_state)
        return jnp.array([air_loss, lens_loss]) - self.gains + gain_reduction


class EnclosureStage(IteratedStage):
    """Finds the temperatures inside the module, which feed back to the optics and the receiver."""

    reads = ("enclosure",)
    ignores = "module", "transient", "characterization"
    needs = OpticalLosses, FrontHeat
    gives = (Interior,)

    def __init__(self, case: Case) -> None:
        if case.conditions.cell_temperature_c is not None:
            self.skip_reason = TEMPERATURE_IS_GIVEN
        if "cell" not in case.chain:
            raise CaseError("chain", "has an enclosure, and no cell to warm it. Add one.")

    def first_guess(self, case: Case, records: Records) -> tuple[Record, ...]:
        temperature = jnp.asarray(case.conditions.air_temperature() + _INITIAL_RISE)
        return (Interior(temperature, temperature, case.section("enclosure", Enclosure).lenses),)

    def iterate(self, case: Case, records: Records) -> Outcome:
        return self._solve(case, records, damped=True)

    def solve(self, case: Case, records: Records) -> Outcome:
        return self._solve(case, records, damped=False)

    def _solve(self, case: Case, records: Records, damped: bool) -> Outcome:
        inputs = records[OpticalLosses], records[FrontHeat], records[Interior]
        return _solve_nodes(case.section("enclosure", Enclosure), case.conditions, *inputs, damped)


@partial(jit, static_argnames="damped")
def _solve_nodes(
    enclosure: Enclosure,
    conditions: Conditions,
    optical_losses: OpticalLosses,
    front: FrontHeat,
    last: Interior,
    damped: bool,
) -> Outcome:
    """Solve the two balances by Newton's method.

    A pass of the loop is `damped`. It allows for a warmer enclosure taking less heat from the
    receiver, and it leaves the lens as it was if the change is within the dead band.
    """
    inputs, gains, conductances = _heat_gains(enclosure, optical_losses, front)
    balance = _EnclosureBalance(
        enclosure,
        conditions,
        optical_losses.aperture_area,
        gains,
        gain_conductances=conductances if damped else jnp.zeros(2),
        last_state=jnp.array([last.air, last.lens]),
    )
    fixed = lax.stop_gradient(balance)

    def solve_linear(state: Array, balance: _EnclosureBalance, b: Array) -> Array:
        return jnp.linalg.inv(jax.jacfwd(balance.residual)(state)) @ b

    def newton_step(_: int, state: Array) -> Array:
        step = solve_linear(state, fixed, fixed.residual(state))
        return state - jnp.clip(step, -_MAX_NEWTON_STEP, _MAX_NEWTON_STEP)

    root = lax.fori_loop(0, _NEWTON_STEPS, newton_step, fixed.last_state)
    state = implicit(lambda x, balance: balance.residual(x), root, balance, solve_linear)
    air, lens = state
    if damped:
        is_negligible = abs(lens - last.lens) < _LENS_DEAD_BAND
        lens += lax.stop_gradient(jnp.where(is_negligible, last.lens - lens, 0))
    tolerance = _RESIDUAL_TOLERANCE * optical_losses.aperture_area
    converged = jnp.abs(fixed.residual(root)).max() < tolerance
    failure = "The enclosure's heat balance did not converge. Check the units of its keys."
    return Outcome(
        records=(Interior(air, lens, enclosure.lenses),),
        summary={"air_c": air - ZERO_CELSIUS, "lens_c": lens - ZERO_CELSIUS},
        energy_balance=EnergyBalance(inputs, balance.heat_flows(state)[1]),
        failures={failure: ~converged},
    )


def _heat_gains(
    enclosure: Enclosure, optical_losses: OpticalLosses, front: FrontHeat
) -> tuple[dict[str, Number], Array, Array]:
    """The watts gained from each source, their sum at each node, and the front's W/K to each."""
    inputs: dict[str, Number] = {}
    gains, conductances = jnp.zeros(2), jnp.zeros(2)
    for mechanism, watts in front.watts.items():
        node = _LENS if mechanism == "radiation" else _AIR
        inputs[f"front_{mechanism}"] = watts
        gains = gains.at[node].add(watts)
        conductances = conductances.at[node].add(front.conductances[mechanism])
    absorbed_by_receiver = front.absorbed or {}
    for channel, watts in optical_losses.watts.items():
        element, _, cause = channel.rpartition(".")
        is_lens = element in enclosure.lenses
        if cause == "absorption" or (cause == "shading" and not is_lens):
            share: Number = 1.0  # an element has already turned it to heat
        elif cause in ("spillage", "risers") or (element and not is_lens):
            share = enclosure.absorptance  # stray light inside the module
        else:
            continue  # it stays outside, as the lens's reflection does
        heat = share * (watts - absorbed_by_receiver.get(channel, 0))
        inputs[f"optics.{channel}"] = heat
        gains = gains.at[_LENS if is_lens and cause == "absorption" else _AIR].add(heat)
    return inputs, gains, conductances
