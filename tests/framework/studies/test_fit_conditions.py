"""A fit models each measurement in its stated conditions, or says that it does not."""

import numpy as np
import pytest

import heliant
from heliant.studies.design_variables import DesignVariable
from heliant.studies.fit.confidence import ConfidenceIntervals
from heliant.studies.fit.parameters import FitParameters
from heliant.studies.fit.study import Fit

TEMPERATURE, J01 = "conditions.cell_temperature_c", "cell.subcells.a.j01_a_cm2"
EQE = {"type": "box", "from_nm": 350, "to_nm": 870, "value": 0.9}
CASE = {
    "chain": ["flux", "cell"],
    "conditions": {"cell_temperature_c": 25},
    "flux": {"suns": 1},
    "cell": {
        "type": "lumped",
        "width_mm": 10,
        "length_mm": 10,
        "subcells": [{"name": "a", "j01_a_cm2": 1e-19, "eqe": EQE}],
    },
}


def light_series(folder, vary, settings=None, column=None, **keys):
    """The series of one light curve, which may have a column of temperatures."""
    rows = [f"{v:.2f},{1 - np.exp(20 * (v - 1)):.5f}" for v in np.linspace(0, 1, 21)]
    lines = ["V,I,T (C)", *(f"{row},{column}" for row in rows)] if column else ["V,I", *rows]
    (file := folder / "iv.csv").write_text("\n".join(lines))
    fit = Fit(vary=[vary], measurements=[{"type": "light", "file": str(file)} | keys])
    ((series, _),) = fit._series(*fit._parameters(heliant.check(CASE, settings), priors={}))
    return series


@pytest.mark.parametrize("stated", [{"temperature_c": 60}, {"temperature_c": 25}, {"column": 60}])
def test_a_stated_temperature_that_the_fit_overrides_is_named(tmp_path, stated):
    (note,) = light_series(tmp_path, TEMPERATURE, **stated).notes
    assert note.startswith(f"{TEMPERATURE} is fitted")
    assert not light_series(tmp_path, J01, **stated).notes


def test_a_measurements_suns_light_a_case_that_is_dark(tmp_path):
    (trial,) = light_series(tmp_path, J01, {"flux.suns": 0}, suns=500).trials
    assert trial.light * trial.model.case.numbers()["flux.suns"] == 500


def test_a_light_curve_with_no_photocurrent_to_scale_is_named(tmp_path):
    dark = {"flux": {"mean_photocurrent_a_cm2": {"a": 0}}}
    (note,) = light_series(tmp_path, J01, dark, suns=500).notes
    assert "modelled in the dark" in note


@pytest.mark.parametrize(
    ("bounds", "best", "error", "is_settled"),
    [
        ((0, 1000), 1, 150, False),
        ((0, 1000), 1, 0.2, True),
        ((0, 1000), 500, 150, True),
        ((-1000, 1000), 1, 150, False),
        ((-5, 5), 0, 0.02, True),
    ],
)
def test_wide_bounds_do_not_make_a_key_settled(bounds, best, error, is_settled):
    variable = DesignVariable("x", "x", {"x": 2.0})
    parameters = FitParameters.of(None, [variable], {"x": bounds})
    point = (best - parameters.start) / parameters.linear_scale
    width, ones = error / parameters.linear_scale, np.ones(1)
    intervals = ConfidenceIntervals(
        width, width, np.eye(1), ones, ones, parameters.magnitudes(point)
    )
    assert intervals.is_settled.tolist() == [is_settled]
    assert bool(list(intervals.identifiability_warnings(["x"]))) != is_settled
