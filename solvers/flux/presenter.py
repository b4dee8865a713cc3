"""The labels and plots of a prescribed flux."""

from collections.abc import Iterable, Iterator

from heliant.results.presenter import (
    Picture,
    Presenter,
    ResultKey,
)


class FluxPresenter(Presenter):
    """Shows the light that the case prescribes."""

    keys = (
        ResultKey(
            "flux.subcells.*.photocurrent_a",
            "The subcell's photocurrent over the whole receiver, before the grid's shading, in A.",
            "Photocurrent, {}",
        ),
    )

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.report import maps

        yield "Light on the target", maps.flux_pictures(self.results)
