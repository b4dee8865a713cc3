"""Folding and padding the mesh change no result."""

import numpy as np
import pytest

import heliant
from heliant.solvers.thermal import compact, single_pass
from receivers import SINKS, on_sink

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sink", SINKS)
def test_every_result_is_that_of_the_plain_mesh(sink, monkeypatch):
    front = {"type": "fixed_coefficient", "h_w_m2_k": 20, "emissivity": 0.9}
    case, keys = on_sink(sink), {"thermal.front": front}
    ours = heliant.run(case, keys)
    monkeypatch.setattr(single_pass, "compacted", lambda whole, *_: compact.plain(whole))
    whole = heliant.run(case, keys)
    assert ours.under("thermal") == pytest.approx(whole.under("thermal"), rel=1e-6, abs=1e-5)
    for name in "receiver_temperature", "cell_temperature":
        ours_and_whole = (results.records[name].temperature for results in (ours, whole))
        np.testing.assert_allclose(*ours_and_whole, atol=1e-4)


def test_heat_that_is_not_symmetric_is_not_folded():
    keys = {"chain": ["optics", "cell", "thermal"], "optics.rays": 2**16}
    keys |= {"sun.off_axis_deg": [0.8, 0], "thermal.refinement": 0.5, "cell.mesh": [24, 8]}
    half = heliant.run("hcpv-module", keys).records["cell_temperature"].temperature
    whole = heliant.run("hcpv-module", keys | {"thermal.use_symmetry": False})
    assert np.abs(half - half[::-1]).max() > 0.2
    np.testing.assert_allclose(half, whole.records["cell_temperature"].temperature, atol=1e-4)
