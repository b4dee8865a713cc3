"""What a year says and draws, where that needs no solve."""

from heliant.results import Results
from heliant.solvers.year import plots


def test_the_waterfall_keeps_the_mismatch_of_the_cells_beside_that_of_the_plant():
    of_year = {"year.losses.mismatch": 0.04, "year.losses.inverter": 0.05}
    of_plant = {"plant.losses.mismatch": 0.02, "plant.losses.inverter": 0.03}
    shares = plots._loss_shares(Results("field", {}, of_year | of_plant, {}))
    assert shares == {"cell_mismatch": 0.04, "mismatch": 0.02, "inverter": 0.03}
