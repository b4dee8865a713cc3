"""The labels of a plant's results."""

from heliant.results.presenter import (
    Presenter,
    ResultKey,
)


class PlantPresenter(Presenter):
    """Shows the plant's yield. The year's plots include its losses."""

    keys = (
        ResultKey("plant.rated_kw", "", "Rating at CSTC"),
        ResultKey("plant.energy_kwh", "", "Energy"),
        ResultKey("plant.yield_kwh_per_kwp", "", "Yield"),
        ResultKey("plant.performance_ratio", "", "Performance ratio"),
        ResultKey("plant.shaded_irradiation", "", "DNI in shadow"),
        ResultKey("plant.check.energy_error", "", "Off the full circuit, in energy"),
        ResultKey("plant.profit_per_tracker", "", "Profit of a tracker"),
    )
