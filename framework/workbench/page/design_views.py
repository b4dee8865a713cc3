"""The views of the present design: its geometry, its light, its heat and its current."""

from itertools import islice
from typing import Any

import numpy as np
from nicegui import events, ui

from heliant.report.section_layout import millimetres
from heliant.results import Results, presentation
from heliant.results.lines import four_digits
from heliant.results.presenter import ResultTable
from heliant.workbench.figures import curves_and_maps, power_flow, scene, section, style
from heliant.workbench.figures.style import Figure
from heliant.workbench.page import widgets
from heliant.workbench.page.widgets import LastShown, Plots, box, mark_stale, text
from heliant.workbench.session import Session


class _AnswerView:
    """A view of the answer. It is greyed out while that is an earlier design's."""

    def __init__(self, session: Session) -> None:
        self._session, self._last = session, LastShown()
        with box("answer") as self._box:
            self._build()

    def show(self) -> None:
        live, pins = self._session.live, self._session.pins
        mark_stale(self._box, not live.is_current)
        self._box.classes(**{"add" if live.answer is None else "remove": "behind"})
        if self._last.update(live.answer, pins) and live.answer is not None:
            self._draw(live.answer.results)

    def _build(self) -> None:
        """Adds the parts that stay from one answer to the next."""

    def _draw(self, results: Results) -> None:
        raise NotImplementedError

    def _curves(self, results: Results) -> dict[str, Figure]:
        """The design's own curves, each with that of the last pin."""
        pins = self._session.pins
        designs = {"This design": results} | {f"Pin {pin.name}": pin.results for pin in pins[-1:]}
        figures = curves_and_maps.curves(designs, (style.COLOURS[0], style.COLOURS[len(pins)]))
        return {curve.name: figures[curve.name] for curve in presentation.curves(results)}


class _SectionPlots:
    """The two views of the cross-section."""

    def __init__(self, session: Session, is_small: bool) -> None:
        self._live, self._last, self._is_small = session.live, LastShown(), is_small
        self._plots = Plots("stacked" if is_small else "side-by-side")

    def show(self) -> bool:
        """Returns whether the drawing is new."""
        live = self._live
        mark_stale(self._plots.grid, not live.is_drawing_current)
        if not self._last.update(live.drawing):
            return False
        cut = live.drawing and live.drawing.section
        self._plots.show(section.views(cut, live.design.name, not self._is_small) if cut else {})
        return True


class _MainPlots(_AnswerView):
    """The light, the temperature and the main curve."""

    def _build(self) -> None:
        self._plots = Plots("main")

    def _draw(self, results: Results) -> None:
        maps = curves_and_maps.maps(results)
        ends = {name: maps[name] for name in [*maps][:1] + [*maps][-1:]}
        curves = self._curves(results)
        self._plots.show(ends | dict(islice(curves.items(), 1)))


class Overview:
    """The geometry beside the light, the heat and the current that it gives."""

    def __init__(self, session: Session) -> None:
        with box("overview"):
            self._section, self._main = _SectionPlots(session, is_small=True), _MainPlots(session)

    def show(self) -> None:
        self._section.show()
        self._main.show()


class CrossSectionView:
    """The cross-section in either plane, and the sizes of its bodies."""

    def __init__(self, session: Session) -> None:
        self._live, self._changed = session.live, session.changed
        with box("section-view"):
            self._section = _SectionPlots(session, is_small=False)
            with box("section-side"):
                planes = {"xz": "x and z", "yz": "y and z"}
                self._plane = ui.toggle(planes, value=self._live.plane, on_change=self._turn)
                self._plane.props("dense no-caps unelevated spread")
                self._sizes = box()

    def show(self) -> None:
        self._plane.value = self._live.plane
        mark_stale(self._sizes, not self._live.is_drawing_current)
        if not self._section.show():
            return
        self._sizes.clear()
        with self._sizes:
            if not (cut := self._live.drawing and self._live.drawing.section):
                text("There is nothing to draw yet.", "remark padded")
                return
            rows: list[tuple[str, ...]] = [
                (part.name.replace("_", " "), *map(millimetres, np.ptp(part.box(), axis=0)))
                for part in cut.parts
                if part.kind != "target"
            ]
            widgets.table(ResultTable("Sizes in mm", ("", "Width", "Height"), rows))
            widgets.notes(cut.remarks)

    def _turn(self, event: events.ValueChangeEventArguments[Any]) -> None:
        self._live.plane = event.value
        self._live.redraw()
        self._changed()


class SceneView:
    """The unit and its receiver, which turn under the pointer."""

    def __init__(self, session: Session) -> None:
        self._live, self._last, self._plots = session.live, LastShown(), Plots("side-by-side")

    def show(self) -> None:
        live = self._live
        bodies = live.drawing and live.drawing.bodies
        is_whole = live.is_current and live.is_drawing_current and bodies is not None
        mark_stale(self._plots.grid, not is_whole)
        # New solids with old rays would be a design that never was, so both change together.
        if (is_whole or live.answer is None) and self._last.update(live.answer, live.drawing):
            self._plots.show(scene.views(bodies or {}, live.answer and live.answer.results))


class MapsView(_AnswerView):
    """Every map and every curve."""

    def _build(self) -> None:
        self._plots = Plots("tiles")

    def _draw(self, results: Results) -> None:
        curves = self._curves(results)
        self._plots.show(curves_and_maps.maps(results) | curves)


class PowerView(_AnswerView):
    """Where each watt goes."""

    def _build(self) -> None:
        self._plots, self._remark = Plots("side-by-side"), text(classes="remark padded")

    def _draw(self, results: Results) -> None:
        diagram = power_flow.diagram(results)
        self._plots.show({"flows": diagram} if diagram else {})
        self._remark.text = "No power comes in, so there is nothing to follow."
        if diagram:
            self._remark.text = (
                f"A share of {abs(results['power.remainder']):.0e} is unaccounted for. The tab "
                "Numbers lists the smaller losses."
            )


class NumbersView(_AnswerView):
    """The main results of each stage, and the whole energy balance."""

    def _draw(self, results: Results) -> None:
        scopes = presentation.scopes(results)
        self._box.clear()
        with self._box, box("cards"):
            for stage, lines in presentation.headlines(results).items():
                title = stage.capitalize() + (f", for {scopes[stage]}" if scopes[stage] else "")
                rows: list[tuple[str, ...]] = [(x.label, x.value, x.unit) for x in lines]
                widgets.table(ResultTable(title, (), rows), "with-units")
            flows = presentation.power_flows(results)
            rows = [(f"{stage}: {name}", four_digits(x), "W") for stage, name, x in flows if x]
            if rows:
                title = f"Where the power goes, in {scopes['power']}"
                widgets.table(ResultTable(title, (), rows), "with-units")
            for table in presentation.tables(results):
                widgets.table(table)
