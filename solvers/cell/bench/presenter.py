"""The descriptions, plots and CSV file of the bench methods' results.

The sheet and contact results are from the transmission-line method, and the mismatch factor is that
of IEC 60904-7. EQE is the external quantum efficiency.
"""

from collections.abc import Iterable, Iterator

from heliant.results.presenter import Columns, Picture, Presenter, ResultKey


class BenchPresenter(Presenter):
    """Shows a bench measurement beside the line or the model that was fitted to it."""

    keys = (
        ResultKey(
            "bench.series_resistance_ohm",
            "The series resistance of one diode fitted to the I-V curve, in Ω.",
        ),
        ResultKey(
            "bench.ideality",
            "The ideality factor of one cell, which is the sum over its junctions.",
        ),
        ResultKey(
            "bench.saturation_current_a", "The saturation current of the fitted diode, in A."
        ),
        ResultKey(
            "bench.slope_at_voc_ohm",
            "The fitted −dV/dI at open circuit, in Ω. It overstates the series resistance.",
        ),
        ResultKey(
            "bench.between_lights_ohm",
            "The series resistance from I-V curves at several concentrations, in Ω.",
        ),
        ResultKey(
            "bench.dark_slope_ohm",
            "IEC 62108's slope of the dark curve between 0.9 and 1.6 times Isc, in Ω.",
        ),
        ResultKey(
            "bench.sheet_resistance_ohm_sq",
            "The sheet resistance between the fingers, in Ω per square.",
        ),
        ResultKey(
            "bench.contact_resistance_ohm_cm",
            "The contact resistance of one finger times its length, in Ω cm.",
        ),
        ResultKey(
            "bench.contact_resistivity_ohm_cm2",
            "The contact resistivity if the current were even under a finger, in Ω cm².",
        ),
        ResultKey(
            "bench.transfer_length_um",
            "The distance under a finger over which the current passes into the metal, in µm.",
        ),
        ResultKey(
            "bench.crowded_resistivity_ohm_cm2",
            "The contact resistivity allowing for current crowding, in Ω cm². A case needs this.",
        ),
        ResultKey(
            "bench.mismatch_factor",
            "The spectral mismatch factor. Divide the device's measured current by it.",
        ),
        ResultKey(
            "bench.artefact_share",
            "The fraction of the upper subcell's EQE that appears in the shunted one's.",
        ),
        ResultKey(
            "bench.loss_percent",
            "The sample's loss of power relative to the control, by IEC 62108, in per cent.",
        ),
        ResultKey(
            "bench.limit_percent",
            "IEC 62108's limit on that loss for this test sequence, in per cent.",
        ),
        ResultKey("bench.passes", "It is 1 if the loss is below the limit, and 0 if it is not."),
    )
    file_names = ("bench.csv",)

    def pictures(self) -> Iterator[tuple[str, Iterable[Picture]]]:
        from heliant.studies import comparison_plots

        yield "Measured and modelled", comparison_plots.comparisons(self.results)

    def csv_files(self) -> Iterator[tuple[str, Columns]]:
        if (first := self.results.records.get("comparison_0")) is not None:
            x_label, y_label = first.labels
            columns = {x_label: first.x, y_label: first.modelled, "measured": first.measured}
            yield "bench.csv", columns
