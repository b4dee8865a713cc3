"""The report in a real browser, with no network."""

import shutil

import pytest

import heliant
from scenes import STACK, STRING

NASTY = '<script>document.title = "ran"</script><img src=x onerror="document.title=\'ran\'">'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    heliant.run(STRING, {"description": NASTY}, out=(out := tmp_path_factory.mktemp("report")))
    return out


@pytest.mark.skipif(not shutil.which("chromium"), reason=".ci/run installs Chromium for this")
def test_it_shows_whole_offline_at_desktop_and_phone_widths(folder):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for width in 1280, 360:
            page, asked = (
                browser.new_page(offline=True, viewport={"width": width, "height": 800}),
                [],
            )
            page.on("request", lambda request, asked=asked: asked.append(request.url))
            page.goto((folder / "report.html").as_uri())
            for summary in page.locator("summary").all():
                summary.click()
            assert [url for url in asked if not url.startswith("data:")] == [page.url]
            assert (
                page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
                == [True] * 5
            )
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert (page.title(), page.inner_text("header p")) == ("string · Heliant", NASTY)
        browser.close()


def test_a_notebook_shows_the_summary(folder):
    shown = heliant.load(folder)._repr_html_()
    assert "<td>Maximum power</td><td>62.35</td><td>W</td>" in shown


def test_the_drops_are_those_of_a_layered_wall_and_add_up_to_the_stated_resistance():
    """The stack's adhesive drops q d / k. With a cooled front, less heat passes through it."""
    for front in {"type": "adiabatic"}, {"type": "fixed_coefficient", "h_w_m2_k": 2000}:
        results = heliant.run(STACK, {"thermal.front": front, "thermal.refinement": 0.5})
        plot = results.plot("temperature_drops").axes[0]
        names = [label.get_text().strip() for label in plot.get_yticklabels()]
        drops = dict(zip(names, (bar.get_width() for bar in plot.patches), strict=True))
        rise = results["thermal.resistance_k_w"] * results["thermal.heat_w"]
        assert drops.pop("total") == pytest.approx(rise)
        assert sum(drops.values()) == pytest.approx(rise)
        flux = results["power.out_w.thermal.sink_convection"] / 1e-4
        assert drops["sink's surface"] == pytest.approx(flux / 10_000, rel=1e-4)
        assert drops["adhesive"] == pytest.approx(flux * 5e-5 / 2.83, rel=0.01)
