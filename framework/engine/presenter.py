"""The meanings of the results that the engine adds to those of the stages."""

from heliant.results.presenter import ResultKey, StudyPresenter


class EnginePresenter(StudyPresenter):
    """Describes the energy balance, the loop and the timings."""

    keys = (
        ResultKey("power.in_w.*", "The power that enters the chain from this source, in W."),
        ResultKey(
            "power.out_w.*", "The power that leaves the chain by this stage and loss channel, in W."
        ),
        ResultKey("power.remainder", "The share of the power that no loss channel accounts for."),
        ResultKey(
            "*.remainder", "The share of this stage's input that none of its outputs accounts for."
        ),
        ResultKey(
            "loop.passes",
            "How many passes the loop between heat and current took to settle, the last time that "
            "it was solved.",
        ),
        ResultKey(
            "draft.bound", "The share by which a draft's power may differ from that of a full run."
        ),
        ResultKey("seconds.*", "The time that this stage took, without compiling, in s."),
        ResultKey(
            "seconds.compile", "The time that was spent compiling or loading compiled code, in s."
        ),
    )
