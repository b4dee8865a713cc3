"""The labels, plots and tables of the optics and of their acceptance angle."""

from collections.abc import Iterable, Iterator

import numpy as np

from heliant.results.presenter import (
    Columns,
    Picture,
    Presenter,
    ResultKey,
)


class OpticsPresenter(Presenter):
    """Shows the rays, and where their light lands."""

    keys = (
        ResultKey("optics.efficiency", "", "Optical efficiency"),
        ResultKey("optics.geometric_concentration", "", "Concentration"),
        ResultKey("optics.absorbed_w", "", "Light on the target"),
        ResultKey("optics.sky_efficiency", "", "Efficiency for sky light"),
        ResultKey("optics.peak_to_average", "", "Peak to average"),
        ResultKey("optics.subcells.*.photocurrent_a", "", "Photocurrent, {}"),
    )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.report import maps
        from heliant.solvers.optics import plots

        yield "Rays", plots.rays(self.results)
        yield "Light on the target", maps.light(self.results)
        yield "Light beside the target", plots.spill(self.results)


class AcceptancePresenter(Presenter):
    """Shows the response as the sun moves off the axis."""

    keys = (
        ResultKey("acceptance.half_angle_deg", "", "Acceptance half-angle"),
        ResultKey("acceptance.cap", "", "CAP"),
        ResultKey("acceptance.power.half_angle_deg", "", "Half-angle, power"),
        ResultKey("acceptance.optical.half_angle_deg", "", "Half-angle, all light"),
        ResultKey("acceptance.subcells.*.half_angle_deg", "", "Half-angle, {}"),
    )
    file_names = ("acceptance.csv",)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.solvers.optics import plots

        yield "Angular response", plots.angular_response(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (response := self.results.records.get("angular_response")) is not None:
            columns = {"angle_deg": np.degrees(response.angle)}
            columns |= zip(response.curves, response.response, strict=True)
            yield "acceptance.csv", columns | {"spill_peak_w_m2": response.spill_peak}
