"""Times each stage, apart from the time that JAX spends compiling it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import jax.monitoring


class Stopwatch:
    """Adds up wall time in `seconds`, by the name of each stage and under "compile"."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Counts the time within the block for that stage, less what JAX reports as compiling."""
        spans: list[tuple[float, float]] = []

        def record_span(event: str, start_time: float, end_time: float, **_: str | int) -> None:
            if event.startswith("/jax/core/compile/"):
                spans.append((start_time, end_time))

        jax.monitoring.register_event_time_span_listener(record_span)
        start = time.perf_counter()
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            jax.monitoring.unregister_event_time_span_listener(record_span)
            compiling = min(_union_length(spans), elapsed)
            self.seconds[stage] += elapsed - compiling
            self.seconds["compile"] += compiling


def _union_length(spans: list[tuple[float, float]]) -> float:
    """The seconds in the union of (start, end) spans. Nested functions report nested spans."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return total
