"""Adaptive time stepping by the second-order backward differentiation formula (BDF2).

For a step h that is ω times the one before it, BDF2 is

    (1 + 2ω) / (1 + ω) x[n+1] − (1 + ω) x[n] + ω² / (1 + ω) x[n−1] = h dx/dt[n+1].

That is a backward Euler step of a shorter length from a blend of the last two states, which is a
form that FiPy can solve. SciPy's integrators cannot hand their implicit solve to FiPy. The error of
a step comes from its distance to a quadratic predictor (Milne's device). Times are in s.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from heliant.errors import SolveError

# From (time, guess, start, step), it gives the x with (x − start) / step = dx/dt at that time.
BackwardEuler = Callable[[float, np.ndarray, np.ndarray, float], np.ndarray]

_FIRST_STEP = 1e-3  # s: about the time that heat takes to cross a die
_MIN_STEP = 1e-9  # s
_SAFETY_FACTOR = 0.85  # aims below the tolerance, so that few steps must be repeated
_MIN_STEP_RATIO = 0.1
_MAX_STEP_RATIO = 2.3  # BDF2 is stable for ω up to 1 + √2


def integrate_bdf2(
    backward_euler: BackwardEuler,
    initial_state: np.ndarray,
    breakpoints: Sequence[float],
    tolerance: float,
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the time and the state after each step, landing exactly on every breakpoint.

    The state is at rest before the first one. `tolerance` bounds each step's estimated error in
    any unknown, and is in the state's unit.
    """
    proposed_step = min(_FIRST_STEP, breakpoints[1] - breakpoints[0])
    # The last three points, oldest first.
    times = [breakpoints[0] - k * proposed_step for k in (2, 1, 0)]
    states = [initial_state] * 3
    for end in breakpoints[1:]:
        while (remaining := end - times[-1]) > 0:
            step = proposed_step
            if remaining < 3 * proposed_step:  # equal steps to the end, so that no sliver is left
                step = remaining / np.ceil(remaining / proposed_step)
            time = end if step == remaining else times[-1] + step
            ratio = step / (times[2] - times[1])
            leading = (1 + 2 * ratio) / (1 + ratio)
            euler_start = ((1 + ratio) * states[2] - ratio**2 / (1 + ratio) * states[1]) / leading
            euler_step = step / leading
            predicted = _extrapolate(times, states, time)
            state = backward_euler(time, predicted, euler_start, euler_step)
            # The corrector's error is this share of its distance from the predictor.
            error_share = euler_step / (euler_step + time - times[0])
            error = error_share * np.abs(state - predicted).max() / tolerance
            proposed_step = step * _next_step_ratio(error)
            if error <= 1:
                times, states = [*times[1:], time], [*states[1:], state]
                yield time, state
            elif proposed_step < _MIN_STEP:
                raise SolveError(
                    f"The transient did not converge at {time:.4g} s. "
                    "Raise transient.tolerance_k, or make the event less sudden."
                )


def _next_step_ratio(error: float) -> float:
    """The next step over this one. `error` is relative to the tolerance, and grows as h³."""
    if not np.isfinite(error):
        return _MIN_STEP_RATIO
    ratio = _SAFETY_FACTOR * max(error, 1e-9) ** (-1 / 3)
    return min(max(ratio, _MIN_STEP_RATIO), _MAX_STEP_RATIO)


def _extrapolate(times: Sequence[float], states: Sequence[np.ndarray], time: float) -> np.ndarray:
    """The parabola through three states, at `time`, by Newton's divided differences."""
    early_slope = (states[1] - states[0]) / (times[1] - times[0])
    late_slope = (states[2] - states[1]) / (times[2] - times[1])
    curvature = (late_slope - early_slope) / (times[2] - times[0])
    return states[2] + (time - times[2]) * (late_slope + curvature * (time - times[1]))
