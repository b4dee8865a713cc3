"""The descriptions of the keys in a sweep's summary."""

from heliant.results.presenter import ResultKey, StudyPresenter


class SweepPresenter(StudyPresenter):
    """Only describes keys. A sweep gives `SweepResults`, which has its own tables and report."""

    keys = (
        ResultKey("points", "The number of points in the sweep."),
        ResultKey("solved", "The number of the sweep's points that were solved."),
        ResultKey("failed", "The number of the sweep's points that ended in an error."),
        ResultKey("missing", "The number of the sweep's points that have not been run."),
        ResultKey(
            "good_share",
            "The fraction of the finished points that meet every limit in `sweep.good`. A point "
            "that failed is not good.",
        ),
        ResultKey("good_share_low", "The lower end of that share's exact 95 % interval."),
        ResultKey("good_share_high", "The upper end of that share's exact 95 % interval."),
        ResultKey(
            "variance_share.*",
            "Under a result and a sampled key, the share of the result's variance in which that "
            "key takes part, from 0 to 1. This is Sobol's total index.",
        ),
        ResultKey("least.*", "The lowest value of a result in the sweep, in its own unit."),
        ResultKey("p05.*", "The 5th percentile of a result in the sweep, in its own unit."),
        ResultKey("median.*", "The median of a result in the sweep, in its own unit."),
        ResultKey("p95.*", "The 95th percentile of a result in the sweep, in its own unit."),
        ResultKey("most.*", "The highest value of a result in the sweep, in its own unit."),
        ResultKey("mean.*", "The mean of a result over the solved points, in its own unit."),
        ResultKey(
            "deviation.*",
            "The sample standard deviation of a result over the solved points, in its own unit.",
        ),
    )

    def applies(self) -> bool:
        return False
