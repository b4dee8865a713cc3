"""A plug-in and a program, written against the first release. Never update their names.

Run as a script, it prints what it finds. `expected.json` holds what that release printed.
"""

import json
import sys
import tempfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import heliant
from heliant.core.conditions import Conditions
from heliant.core.config import Positive
from heliant.core.records import CellHeat, CellTemperature, Variation, WorkingPoint
from heliant.core.stage import Ledger, Outcome, Stage
from heliant.core.tables import columns, times
from heliant.core.units import MM, NM, PHOTON_VOLT_METRES
from heliant.geometry.apertures import Rectangle
from heliant.geometry.elements.element import BODY, Element, Face
from heliant.geometry.surfaces.plane import DOWN, UP, Plane
from heliant.materials.eqe import Eqe, Situation
from heliant.model import Model
from heliant.results import Results
from heliant.solvers.thermal.sinks.cooling import Cooling, Wall
from heliant.solvers.thermal.transient.events import Event, Moment
from heliant.studies.study import Study


class Pane(Element):
    """Two faces of a sheet of glass, with no rim."""

    z_mm: Positive = 5.0

    def materials(self):
        return {BODY: "glass"}

    def entrance(self, setting):
        return Rectangle(4 * MM, 4 * MM), (self.z_mm + 1) * MM

    def faces(self, setting):
        outline, top = self.entrance(setting)
        return (
            Face(Plane(outline, top, UP), BODY, sunward=True),
            Face(Plane(outline, self.z_mm * MM, DOWN), BODY),
        )


class FlatEqe(Eqe):
    def mean_between(self, wavelengths, situation: Situation):
        edge = PHOTON_VOLT_METRES / (self.band_gap() + situation.own + situation.above)
        return 0.9 * jnp.clip((edge - wavelengths[:-1]) / jnp.diff(wavelengths), 0, 1)

    def band_gap(self):
        return PHOTON_VOLT_METRES / (870 * NM)


class WarySink(Cooling):
    def heat_fluxes(self, wall: Wall, conditions):
        return {"convection": 5000 * (wall.temperature - conditions.air_temperature())}

    def doubts(self, wall: Wall, conditions):
        return super().doubts(wall, conditions) | {"This sink is wary.": True}


class Blink(Event):
    def schedule(self, conditions):
        start = Moment.steady(conditions)
        return [start, start._replace(time=1.0, light=0.5)]


class LumpedHeat(Stage):
    """One thermal resistance, in a loop with the cell."""

    needs = (CellHeat,)
    gives = (CellTemperature,)

    def _at(self, case, kelvins):
        half = case.sections["cell"].width_mm * MM / 2
        edges = jnp.array([-half, half])
        return CellTemperature(edges, edges, jnp.full((1, 1), kelvins))

    def first_guess(self, case, records):
        return (*super().first_guess(case, records), self._at(case, 300.0))

    def solve(self, case, records):
        heat = records[CellHeat]
        area = jnp.outer(jnp.diff(heat.x_edges), jnp.diff(heat.y_edges))
        kelvins = case.conditions.air_temperature() + 5 * (heat.heat_flux * area).sum()
        return Outcome((self._at(case, kelvins),), {"cell_k": kelvins})


class Meter(Stage):
    needs = (WorkingPoint,)

    @classmethod
    def inputs(cls, tables):
        return super().inputs(tables), "meter"

    def meet(self, earlier):
        super().meet(earlier)
        self.met = [name for name, stage in earlier.items() if not stage.shapes(8)]

    def caveat(self, path):
        return f"The meter has a caveat about {path}."

    def shapes(self, detail):
        return {"dial": np.eye(3)[None] * MM}

    def solve(self, case, records):
        point = records[WorkingPoint]
        warmer = point.replace(kelvins=point.kelvins + 1)
        outcome = Outcome(
            summary={"met": len(self.met), "warmer_k": jnp.mean(warmer.kelvins)},
            ledger=Ledger({"mains": 2.0}, {"display": 2.0}),
        )
        return outcome.replace(summary=outcome.summary | {"w": outcome.ledger.inputs["mains"]})


class Sleeper(Stage):
    def __init__(self, case):
        self.idle_because = "it sleeps."

    def solve(self, case, records):
        raise AssertionError("An idle stage is never solved.")


class Tour(Study):
    def run(self, model: Model, progress) -> Results:
        suns = {"flux.suns": 50.0}
        others = {
            "varied": model.varied(suns),
            "changed": model.changed(suns),
            "moved": model.moved(suns),
            "remade": model.remade(model.case.as_tables()),
        }
        summary = {name: other.run()["cell.pmp_w"] for name, other in others.items()}
        summary["tolerance"] = (
            model.studying("optimize", {"tolerance": 0.5}).study("optimize").tolerance
        )
        return Results("tour", {}, summary, {})


CELL = {
    "type": "lumped",
    "width_mm": 10,
    "length_mm": 10,
    "subcells": [{"name": "gaas", "j01_a_cm2": 1e-19, "eqe": {"type": "flat"}}],
}
LOOP = {"chain": ["flux", "cell", "lumped_heat", "meter", "sleeper"], "cell": CELL}
LOOP["flux"] = {"suns": 100}
OPTICS = {
    "chain": ["optics"],
    "sun": {"shape": {"type": "point"}},
    "materials": {"glass": {"type": "constant", "n": 1.5}},
    "optics": {
        "rays": 65536,
        "target": {"width_mm": 10, "length_mm": 10},
        "elements": [{"name": "pane", "type": "pane"}],
    },
}


def program(stack, folder):
    looped = heliant.run(LOOP)
    printed = {key: looped[key] for key in ("cell.pmp_w", "lumped_heat.cell_k")}
    printed |= looped.under("meter") | {"display": looped["power.out_w.meter.display"]}
    printed["is skipped"] = any("it sleeps" in note for note in looped.warnings)
    model = heliant.check(LOOP | {"tour": {}})
    printed |= model.study("tour").run(model, print).summary
    slopes = heliant.grad(LOOP, of="cell.pmp_w", wrt="flux.suns")
    printed["gradient"] = slopes["gradient.flux.suns"]
    printed["has a caveat"] = any("caveat about flux.suns" in note for note in slopes.warnings)
    printed["exported"] = [file.name for file in heliant.export(LOOP, stl=folder)]
    printed["pane"] = round(heliant.run(OPTICS)["optics.efficiency"], 2)

    cooled = heliant.run(stack, {"thermal.sink": {"type": "wary"}})
    printed["is wary"] = "This sink is wary." in cooled.warnings
    printed["sink"] = cooled["thermal.sink_mean_c"]
    printed["blink"] = Blink(type="blink").schedule(Conditions())[1].light
    printed["warmth"] = Variation(warmth=2.0).warmth
    steps = heliant.check(LOOP, {"optimize.most_steps": 3}).case.as_tables()["optimize"]
    printed["steps"] = 3 in steps.values()

    (log := folder / "log.csv").write_text("time,dni\n2021-06-01 12:00,900\n2021-06-01 13:00,800\n")
    text = columns.table_of(columns.lines_of(str(log)), ",")
    printed["log"] = [str(times.stamps(text)[1]), columns.numbers_of(text["dni"])[1]]
    return printed


if __name__ == "__main__":
    import old_plugin  # whose classes the entry points name

    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(old_plugin.program(sys.argv[1], Path(scratch)), indent=1))
