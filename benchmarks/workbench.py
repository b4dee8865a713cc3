"""The time from an edit in the workbench to its drawing, its draft and its full answer.

The browser keeps the clock, from the press of Enter to the change on the page. It needs the `test`
extra and Chromium.
"""

import statistics
import tempfile
from pathlib import Path

from scoreboard import score
from served import browser_page, enter, wait_for_state, workbench

EDITS = {
    "the lens's height": ("parameters.lens_height_mm", (401, 402, 403, 404, 405)),
    "the lens's pitch": ("optics.elements.lens.pitch_mm", (0.5, 0.6, 0.7, 0.8, 0.9)),
    "the sink's thickness": ("thermal.sink.thickness_mm", (3, 3.5, 4.5, 5, 5.5)),
}
# Notes the first moment of each state after Enter, and when the section is current again.
CLOCK = """() => {
    let start, was_stale;
    addEventListener("keydown", () => {
        [start, window.times, was_stale] = [performance.now(), {}, false];
    }, true);
    new MutationObserver(() => {
        if (!start) return;
        const seconds = (performance.now() - start) / 1000;
        const state = document.querySelector(".status").dataset.state;
        if (state == "solving" || "solving" in times) times[state] ??= seconds;
        const is_stale = document.querySelector(".plots.stacked").classList.contains("stale");
        if (was_stale && !is_stale) times.drawn ??= seconds;
        was_stale ||= is_stale;
    }).observe(document.body, { attributes: true, subtree: true });
}"""

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        workbench(Path(folder), "hcpv-module") as served,
        browser_page() as page,
    ):
        page.goto(served.address)
        wait_for_state(page, "full")
        page.evaluate(CLOCK)
        for what, (path, values) in EDITS.items():
            runs = []
            for value in values:
                enter(page, path, value)
                page.wait_for_function("'full' in times", timeout=120_000, polling=200)
                runs.append(page.evaluate("times"))
                page.wait_for_timeout(1000)
            drawn, draft, full = (
                statistics.median(run[name] for run in runs) for name in ("drawn", "draft", "full")
            )
            print(f"After editing {what}: drawn in {drawn:.2f} s, and in full in {full:.2f} s")
            score("seconds to its draft", draft, at_most=1.25)
