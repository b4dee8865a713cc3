"""The labels and plots of a prescribed flux."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from heliant.results import plot_data
from heliant.results.presenter import (
    MapData,
    Picture,
    Presenter,
    ResultKey,
)


class FluxPresenter(Presenter):
    """Shows the light that the case prescribes."""

    scope = "one receiver"
    axes: ClassVar = plot_data.FLUX_AXES
    keys = (
        ResultKey(
            "flux.subcells.*.photocurrent_a",
            "The subcell's photocurrent over the whole receiver, before the grid's shading, in A.",
            "Photocurrent, {}",
        ),
    )

    def maps(self) -> Iterator[MapData]:
        return plot_data.flux_maps(self.results)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.report import maps

        yield "Light on the target", maps.flux_pictures(self.results)
