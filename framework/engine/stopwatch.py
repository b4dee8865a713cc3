"""Times each stage, apart from the time that JAX spends compiling it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import jax.monitoring


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        spans: list[tuple[float, float]] = []

        def note(event: str, start_time: float, end_time: float, **_: str | int) -> None:
            if event.startswith("/jax/core/compile/"):
                spans.append((start_time, end_time))

        jax.monitoring.register_event_time_span_listener(note)
        start = time.perf_counter()
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            jax.monitoring.unregister_event_time_span_listener(note)
            compiling = min(_covered(spans), elapsed)
            self.seconds[stage] += elapsed - compiling
            self.seconds["compile"] += compiling


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of the spans' union: nested functions report nested spans."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return total
