"""A condition that the fit of an I-V curve does not use gets a warning."""

import numpy as np
import pytest

import heliant
from heliant.studies.fit.measurement import Measurement
from scenes import STRING, saved


@pytest.mark.parametrize(
    ("keys", "ignored"),
    [
        ({"type": "dark", "temperature_c": 60}, []),
        ({"type": "dark", "suns": 500}, ["suns"]),
        ({"type": "light", "suns": 500}, []),
        ({"type": "light", "suns": 100}, ["suns"]),
        ({"type": "light", "temperature_c": 25}, ["temperature_c"]),
    ],
)
def test_a_condition_that_is_not_used_is_named(tmp_path, keys, ignored):
    voltage, suns = np.linspace(0, 3, 20), 500 if keys["type"] == "light" else 0
    current = 0.014 * suns - 1e-3 * np.expm1(3 * voltage)
    columns = voltage, current, np.full(20, suns), np.full(20, 60)
    file = saved(tmp_path / "iv.csv", "V,I (A),suns,Temperature (C)", *columns)
    measurement = Measurement.model_validate(keys | {"file": str(file)})
    (series,) = measurement.series(heliant.check(STRING))
    assert [note.split(": ")[1].split()[0] for note in series.notes] == ignored
