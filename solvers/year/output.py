"""A module's power at each step, by the reduced model or by an empirical one in its place."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from heliant.core.config import required
from heliant.core.power_model import Outdoors, PowerModel
from heliant.core.tree import Number, Numbers, is_traced
from heliant.core.units import ONE_SUN, ZERO_CELSIUS
from heliant.errors import under
from heliant.materials import atmosphere
from heliant.materials.absorber import Absorber
from heliant.solvers.year import reduced
from heliant.solvers.year.reduced import EFFECTS, ReducedModel, Responses, State
from heliant.solvers.year.samples import WeatherSample, incidence_cosine

_BATCH = 1024  # steps. Padding to it lets one compiled function serve every site.


class Output(NamedTuple):
    states: State
    after: dict[str, Numbers]  # the power once each effect is added
    rated: Number
    # Each subcell's response to each term of the spectrum, behind the optics and bare.
    responses: tuple[Numbers, Numbers]

    def colours(self, spectra: Numbers) -> tuple[Numbers, Numbers]:
        """The spectral factor, and the spectral matching ratio."""
        xp = jnp if is_traced(self.responses) else np
        rated, bare = map(xp.asarray, self.responses)
        relative = (spectra @ bare.T / bare[:, 0]).clip(1e-9)
        factor = (spectra @ rated.T).min(axis=1).clip(0) / rated[:, 0].min()
        return factor, relative[:, 0] / relative[:, min(1, len(bare) - 1)]


def physical(
    model: ReducedModel, cell: Absorber, samples: WeatherSample, basis: np.ndarray
) -> Output:
    responses, count = _responses(model, cell, basis), len(samples.dni)
    steps = np.arange(-(-count // _BATCH) * _BATCH).clip(max=count - 1).reshape(-1, _BATCH)
    found = [_batch(model, responses, WeatherSample(*(a[own] for a in samples))) for own in steps]
    join = jnp.concatenate if is_traced(found) else np.concatenate
    states, stepwise = jax.tree.map(lambda *parts: join(parts)[:count], *found)
    after = dict(zip(("low_light", *EFFECTS), stepwise.T, strict=True))
    if model.circuit.cells_differ:
        after["mismatch"] = states.power
    after["pumps"] = states.power - jnp.minimum(model.pump, states.power)  # off if it cannot pay
    return Output(states, after, model.rated_power, (responses.rated[1, :-1], responses.bare))


def empirical(
    model: PowerModel, now: Outdoors, samples: WeatherSample, basis: np.ndarray
) -> Output:
    """Its spectral indices are those of the usual component cells."""
    rated = required(model.rated_w, "year.power_model.rated_w", "a yield needs it")
    cells = atmosphere.component_cells() @ basis.T
    cells = cells[:2] / cells[:2, :1]
    facing = np.abs(samples.off_x_deg) < 90
    dni = now.dni * facing * np.asarray(incidence_cosine(samples.off_x_deg, samples.off_y_deg))
    currents = samples.spectrum @ cells.T
    now = now._replace(dni=dni, smr=np.asarray(currents[:, 0] / currents[:, 1].clip(1e-9)))
    with under("year.power_model"):
        power = jnp.asarray(model.power_anywhere(now))
    kelvins = jnp.asarray(model.heating.cell_c(now)) + ZERO_CELSIUS
    states = State(power, jnp.nan * power, kelvins, kelvins, jnp.asarray(now.air_c), 0 * power)
    return Output(
        states, {"incidence": rated * dni / ONE_SUN, "module": power}, rated, (cells, cells)
    )


_responses = jax.jit(Responses.of)


@jax.jit
@jax.checkpoint  # or a gradient would keep every batch's workings
def _batch(
    model: ReducedModel, responses: Responses, samples: WeatherSample
) -> tuple[State, Array]:
    """The states, and the power as each effect is added. Mismatch comes after them all."""
    cells_differ, switches = (
        model.circuit.cells_differ,
        jnp.tri(len(EFFECTS) + 1, len(EFFECTS), -1, bool),
    )
    states = lax.map(
        lambda on: reduced.operate_each(model, responses, samples, on, not cells_differ), switches
    )
    if cells_differ:
        return reduced.operate_each(model, responses, samples, switches[-1]), states.power.T
    return jax.tree.map(lambda values: values[-1], states), states.power.T
