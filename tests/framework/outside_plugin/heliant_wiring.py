"""A stage with its presenter, and a sink, as a third party would write them."""

from heliant.core.config import Config, Positive
from heliant.core.records import ModuleCurve
from heliant.core.stage import Outcome, Stage
from heliant.core.units import ZERO_CELSIUS
from heliant.results.presenter import Presenter, ResultKey, ResultTable
from heliant.solvers.thermal.sinks.cooling import Cooling


class Wiring(Config):
    resistance_ohm: Positive


class WiringStage(Stage):
    reads = ("wiring",)
    needs = (ModuleCurve,)

    def solve(self, case, records):
        curve, wiring = records[ModuleCurve], case.section("wiring", Wiring)
        power = curve.current * (curve.voltage - wiring.resistance_ohm * curve.current)
        return Outcome(summary={"pmp_w": power.max()})


class Boiling(Cooling):
    coefficient_w_m2_k3: Positive

    def heat_fluxes(self, wall, conditions):
        excess = wall.temperature - ZERO_CELSIUS - conditions.air_temperature_c
        return {"boiling": self.coefficient_w_m2_k3 * excess**3}


class WiringPresenter(Presenter):
    keys = (ResultKey("wiring.pmp_w", "The most power at the far end, in W.", "After the cable"),)
    file_names = ("wiring.csv",)

    def tables(self):
        ohms = self.results.case["wiring"]["resistance_ohm"]
        yield ResultTable("The cable", ("Resistance",), [(f"{ohms} ohm",)])

    def pictures(self):
        from heliant.report import canvas

        plot = canvas.axes("Current (A)", "Voltage lost (V)")
        plot.plot(*self._drop().values())
        yield "Along the cable", [canvas.picture(plot, "Its voltage drop.")]

    def csv_files(self):
        yield "wiring.csv", self._drop()

    def _drop(self):
        current = self.results.curve.current
        return {
            "current_a": current,
            "drop_v": current * self.results.case["wiring"]["resistance_ohm"],
        }
