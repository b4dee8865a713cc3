"""The descriptions of the result keys that more than one study gives."""

from heliant.results.presenter import ResultKey

VALUE = ResultKey(
    "value",
    "The result that was differentiated, or the objective of the best design, in its own unit. "
    "An objective is the mean over the conditions, and over fresh ray traces.",
)
BEST = ResultKey(
    "best.*", "The value of a case key after the optimisation or the fit, in that key's unit."
)
INITIAL = ResultKey(
    "initial.*", "The value of a case key before the optimisation or the fit, in that key's unit."
)
