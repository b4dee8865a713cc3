"""The `year` stage: the module's power at every step, and where the rest went."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, takewhile
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from heliant.core.case import Case
from heliant.core.config import required
from heliant.core.records import ModuleMakeup, OpticalLosses, Record, Records
from heliant.core.stage import Outcome, Stage
from heliant.core.stage_roles import StageWithSubchain
from heliant.core.tree import Number, Numbers, is_traced, measured_in, static
from heliant.core.units import ZERO_CELSIUS
from heliant.core.yearly import HOUR, EnergyYield, ModuleYear
from heliant.engine.chain import Chain
from heliant.errors import CaseError
from heliant.materials import atmosphere
from heliant.materials.absorber import Absorber
from heliant.materials.sun import Sun
from heliant.numerics.loops import eagerly
from heliant.solvers.year import output
from heliant.solvers.year.output import Output
from heliant.solvers.year.reduced import ReducedModel
from heliant.solvers.year.settings import Year

_FEWEST_STEPS, _SPARSE = 100, 0.1  # that carry the energy, and their share of the daylight
_SPARSE_STEPS = (
    "The sun is within the optics' acceptance at so few steps that the yield depends on exactly "
    "when they fall. Check year.mount, or use weather with shorter steps."
)


class Steps(Record):
    """NaN where the sun is down."""

    time: Numbers = measured_in("s")  # of each middle, since 1970 on the local standard clock
    dni: Numbers = measured_in("W/m^2")
    air: Numbers = measured_in("K")
    wind: Numbers = measured_in("m/s")
    air_mass: Numbers = measured_in("1")
    spectral_factor: Numbers = measured_in("1")
    smr: Numbers = measured_in("1")  # of the first two subcells
    z: Numbers = measured_in("1")
    average_photon_energy: Numbers = measured_in("eV")
    cell: Numbers = measured_in("K")
    power: Numbers = measured_in("W")
    ac_power: Numbers = measured_in("W")
    daylight: Numbers = measured_in("1")
    utc_offset_h: float = static()
    weight: Numbers | None = measured_in("1", default=None)  # its share of a mean year


class YearStage(StageWithSubchain):
    reads = "year", "sun"
    needs: tuple[type[Record], ...] = ReducedModel, ModuleMakeup, OpticalLosses
    gives = ModuleYear, EnergyYield, Steps

    def __init__(self, case: Case) -> None:
        from heliant.solvers.year import sky  # pvlib and pandas are slow to import
        from heliant.solvers.year.weather import record

        year = case.section("year", Year)
        weather = required(year.weather, "year.weather", "the chain has a year")
        self._climate = record.load(weather, year.aeronet, case.conditions)
        self._sky = sky.of(self._climate, year, case.section("sun", Sun))
        if year.power_model is not None:
            self.needs = (ModuleMakeup, OpticalLosses) if "plant" in case.chain else ()
            if year.checks:
                raise CaseError("year.checks", "conflicts with power_model. Remove one.")

    def solve(self, case: Case, records: Records) -> Outcome:
        year, sky, daylight = case.section("year", Year), self._sky, self._sky.daylight
        found, area = self._output(case, records)
        states, rated, dni, hours = found.states, found.rated, daylight.dni, daylight.seconds / HOUR
        power = jnp.asarray([*found.after.values()][-1])
        after = {name: own / rated for name, own in found.after.items()}
        after |= year.system.powers(power / rated)
        yields = [own @ hours for own in (dni / 1000, *after.values())]
        losses = {name: a - b for name, (a, b) in zip(after, pairwise(yields), strict=True)}
        factor, smr = found.colours(sky.samples.spectrum)
        energy = np.divide(*(atmosphere.photon_sums() @ sky.basis.T @ sky.samples.spectrum.T))
        weights = dni * hours / (dni @ hours + 1e-30)
        summary: dict[str, Any] = {
            "dni_kwh_m2": yields[0],
            "energy_kwh": yields[-1] * rated / 1000,
            "dc_yield_kwh_per_kwp": power @ hours / rated,
            "rated_w": rated,
            "yield_kwh_per_kwp": yields[-1],
            "performance_ratio": yields[-1] / yields[0],
            **({} if area is None else {"efficiency": yields[-1] / yields[0] * rated / 1e3 / area}),
            "days": self._climate.days,
            "cell_mean_c": weights @ states.cell - ZERO_CELSIUS,
            "cell_highest_c": states.cell.max() - ZERO_CELSIUS,
            "spectral_factor": weights @ factor,
            "smr": weights @ smr,
            "average_photon_energy_ev": weights @ energy,
            **{f"flat_plate_spectral_factors.{kind}": own for kind, own in sky.flat_plates.items()},
            **{f"losses.{name}": own / yields[0] for name, own in losses.items()},
        }
        warnings: dict[str, bool | Array] = dict.fromkeys(self._notes(year), True)
        if year.power_model is None:
            summary["cell_peak_c"] = states.cell_peak.max() - ZERO_CELSIUS
            if not is_traced(states):
                checked = self._checked(case, records[ReducedModel], found)
                summary, warnings = summary | checked.summary, warnings | checked.warnings
        metered, area = jnp.asarray(after["ac_wiring"]) * rated, 0.0 if area is None else area
        given: list[Record] = [
            ModuleYear(daylight, power, states.voc, rated, area),
            EnergyYield(daylight.by_month_and_hour(metered), rated, area, daylight.days),
        ]
        if not is_traced(states) and not is_traced(metered):
            given.append(self._steps(factor, smr, energy, states.cell, power, metered))
        return Outcome(tuple(given), summary, warnings=warnings)

    def input_warnings(self, case: Case) -> Iterator[str]:
        sink = case.sections["thermal"].sink if "thermal" in case.chain else None
        if (
            sink is None
            or sink.type != "plate_fins"
            or case.conditions.cell_temperature_c is not None
        ):
            return
        now = self._sky.samples
        # The fins run along the module's y. A level module has no slope for them to cross.
        is_across = (np.abs(np.sin(np.radians(now.uphill_deg))) < 0.5) & (now.tilt_deg > 15)
        if now.dni @ is_across > now.dni.sum() / 3:
            yield (
                "For much of the year the fins lie across the slope, but they are cooled as if "
                "they ran up it. In calm air the cell would be hotter. See year.mount.spin_deg."
            )

    def set_earlier_stages(self, earlier: Mapping[str, Stage]) -> None:
        self._physics = dict(takewhile(lambda pair: pair[0] != "reduced_model", earlier.items()))

    def _checked(self, case: Case, model: ReducedModel, found: Output) -> Outcome:
        """The comparison with the full chain, and whether the steps are short enough."""
        from heliant.solvers.year import checking

        if case.section("year", Year).checks == 0:
            outcome = Outcome(
                warnings={"year.checks is 0, so the reduced model is unchecked.": True}
            )
        else:
            with eagerly(found.states):
                outcome = checking.check(Chain.of(self._physics), case, model, self._sky, found)
        power = np.asarray(found.states.power)
        lit_steps = power.sum() ** 2 / ((power**2).sum() + 1e-300)
        is_sparse = lit_steps < min(_FEWEST_STEPS, _SPARSE * power.size)
        return outcome.replace(warnings=outcome.warnings | {_SPARSE_STEPS: bool(is_sparse)})

    def _output(self, case: Case, records: Records) -> tuple[Output, Number | None]:
        """And the module's aperture, if that is known."""
        sky, model = self._sky, case.section("year", Year).power_model
        module, optics = records.get(ModuleMakeup), records.get(OpticalLosses)
        area = module.receivers * optics.aperture_area if module and optics else None
        if model is None:
            cell = case.section("cell", Absorber)
            return output.physical(records[ReducedModel], cell, sky.samples, sky.basis), area
        found = output.empirical(model, sky.outdoors, sky.samples, sky.basis)
        if module:  # a plant takes the shape of its curve from the chain
            found = found._replace(
                states=found.states._replace(voc=jnp.full(len(sky.lit), module.voc))
            )
        return found, model.aperture_m2 or area

    def _notes(self, year: Year) -> Iterator[str]:
        yield from self._climate.notes
        if year.power_model and (span := year.power_model.dni_range_w_m2):
            dni = self._sky.daylight.dni
            if (share := dni[(dni < span[0]) | (dni > span[1])].sum() / dni.sum()) > 0.02:
                yield f"{share:.0%} of the DNI is outside the range that the model was fitted over."

    def _steps(
        self,
        factor: Numbers,
        smr: Numbers,
        energy: Numbers,
        cell: Array,
        power: Array,
        metered: Array,
    ) -> Steps:
        climate, table = self._climate, self._climate.table

        def spread(values: Numbers, otherwise: float = np.nan) -> np.ndarray:
            found = np.full(len(table), otherwise)
            found[self._sky.lit] = values
            return found

        return Steps(
            np.asarray(climate.local_times.as_unit("s").astype(int), float),
            table["dni"].to_numpy(),
            table["air_c"].to_numpy() + ZERO_CELSIUS,
            table["wind"].to_numpy(),
            spread(self._sky.outdoors.air_mass),
            spread(factor),
            spread(smr),
            spread((smr - 1) / (smr + 1)),
            spread(energy),
            spread(cell),
            spread(power, 0.0),
            spread(metered, 0.0),
            spread(np.ones(1), 0.0),
            float(climate.site.utc_offset),
            climate.weights if climate.weights.min() < 1 else None,
        )
