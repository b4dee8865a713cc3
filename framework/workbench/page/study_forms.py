"""The forms that start a study. A box that is left blank keeps the case's own setting."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar

from nicegui import events, ui

from heliant.casefile.validation import validate_study
from heliant.errors import HeliantError
from heliant.results import presentation
from heliant.workbench.editing.forms import FormKey
from heliant.workbench.page import dialogs
from heliant.workbench.page.widgets import FIELD, LastShown, box, button, icon_button, set_prop
from heliant.workbench.session import Session

_FIRST_SPAN = 0.1  # of a key's value, to each side, with which its bounds start
_FIRST_POINTS = 5


def _number(label: str, value: float | None = None) -> ui.number:
    return ui.number(label, value=value).props(f"{FIELD} stack-label step=any")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, "", [], {})}


class StudyForm(ABC):
    """The options of one study."""

    name: ClassVar[str]  # of its function and its command
    title: ClassVar[str]
    purpose: ClassVar[str]

    def __init__(self, session: Session) -> None:
        self._session = session

    def show(self) -> None:  # noqa: B027
        """Brings any lists of keys up to date."""

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The keyword arguments of the study's function."""


class AcceptanceForm(StudyForm):
    name, title = "acceptance", "Acceptance"
    purpose = (
        "Moves the sun off the axis, and finds the angle that keeps 90 % of the best response."
    )

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        with box("fields"):
            self._azimuth, self._points = _number("Azimuth (°)"), _number("Angles")
            self._power = ui.switch("Solve the power too", value=True).props("dense")

    def show(self) -> None:
        tables = self._session.case.studies.tables if self._session.case else {}
        settings = tables.get(self.name) or validate_study(self.name, {})
        set_prop(self._azimuth, "placeholder", f"{settings.azimuth_deg:g}")
        set_prop(self._points, "placeholder", str(settings.points))

    def options(self) -> dict[str, Any]:
        given = _given(azimuth_deg=self._azimuth.value, points=_whole(self._points.value))
        return given | {"power": bool(self._power.value)}


class YearForm(StudyForm):
    name, title = "year", "A year"
    purpose = "Carries the module through a weather file, or through a clear sky at a place."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        with box("fields"):
            self._weather = ui.input("Weather file").props(f"{FIELD} stack-label").classes("long")
            button("Choose", self._choose, "upload_file")
            self._latitude, self._longitude = _number("Latitude (°N)"), _number("Longitude (°E)")

    def options(self) -> dict[str, Any]:
        place = _given(latitude=self._latitude.value, longitude=self._longitude.value)
        return _given(weather=self._weather.value.strip()) | place

    async def _choose(self) -> None:
        if file := await dialogs.choose_file(self._session.folder, "A weather file"):
            self._weather.value = file


class _VariedKey:
    """A key and its range, and for a sweep its number of points."""

    def __init__(self, session: Session, has_points: bool) -> None:
        self._session, self._last_keys = session, LastShown()
        with box("fields") as self.row:
            self._key = ui.select({}, label="Vary", with_input=True, on_change=self._start_range)
            self._key.props(f"{FIELD} stack-label").classes("long")
            self._low, self._high = _number("From"), _number("To")
            self._points = _number("Points", _FIRST_POINTS) if has_points else None
        self.show()

    def show(self) -> None:
        if self._last_keys.update(*(paths := list(self._numbers()))):
            self._key.set_options(
                paths, value=self._key.value if self._key.value in paths else None
            )

    def span(self) -> dict[str, Any]:
        """The key's entry in the study's `vary`, or nothing if no key is chosen."""
        if (path := self._key.value) is None:
            return {}
        low, high = self._low.value, self._high.value
        if low is None or high is None or (self._points is not None and not self._points.value):
            raise HeliantError(f"Fill in the whole range of {path}.")
        if self._points is None:
            return {path: (low, high)}
        return {path: {"low": low, "high": high, "points": _whole(self._points.value)}}

    def _numbers(self) -> dict[str, FormKey]:
        nodes = self._session.nodes.values()
        keys = (node for node in nodes if isinstance(node, FormKey) and node.kind == "number")
        return {key.path: key for key in keys if isinstance(key.effective, int | float)}

    def _start_range(self, event: events.ValueChangeEventArguments[Any]) -> None:
        if (key := self._numbers().get(event.value)) is None:
            return
        reach = _FIRST_SPAN * abs(key.effective) or 1.0
        low, high = (float(f"{key.effective + side * reach:.3g}") for side in (-1, 1))
        if key.holds_count:  # whose points must all be whole
            reach = (_FIRST_POINTS // 2) * max(round(reach / (_FIRST_POINTS // 2)), 1)
            low = max(key.effective - reach, 1)
            high = low + 2 * reach
        self._low.value, self._high.value = low, high


class _FormThatVaries(StudyForm):
    _has_points: ClassVar[bool]

    def _add_keys(self) -> None:
        self._keys: list[_VariedKey] = []
        self._rows = box("rows")
        self._add_key()
        button("Another key", self._add_key, "add")

    def show(self) -> None:
        for key in self._keys:
            key.show()

    def _add_key(self) -> None:
        with self._rows:
            self._keys.append(key := _VariedKey(self._session, self._has_points))
        with key.row:
            icon_button("close", "Do not vary it", partial(self._remove, key))

    def _remove(self, key: _VariedKey) -> None:
        self._keys.remove(key)
        key.row.delete()

    def _vary(self) -> dict[str, Any]:
        spans = [span for key in self._keys for span in key.span().items()]
        if len(dict(spans)) < len(spans):
            raise HeliantError("A key is chosen twice. Remove one of its rows.")
        if not spans and self.name not in self._session.document.tables:
            raise HeliantError("Choose a key to vary.")
        return dict(spans)


class OptimizeForm(_FormThatVaries):
    name, title, _has_points = "optimize", "Optimise", False
    purpose = "Finds a locally best design within the ranges, by gradient."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._last_results = LastShown()
        with box("fields"):
            senses = {"maximize": "Maximise", "minimize": "Minimise"}
            self._sense = ui.select(senses, value="maximize", label="Aim").props(FIELD)
            self._goal = ui.select([], label="Result", with_input=True).props(FIELD).classes("long")
            example = "thermal.cell_peak_c<=80, thermal.sink.mass_kg<=start"
            self._limits = ui.input("Limits", placeholder=example).classes("long")
            self._limits.props(f"{FIELD} stack-label")
        self._add_keys()

    def show(self) -> None:
        super().show()
        if (answer := self._session.live.answer) is not None:
            results = answer.results
            keys = [*presentation.leading_keys(results), *results.summary]
            keys = [key for key in dict.fromkeys(keys) if not key.startswith(("seconds", "draft"))]
            keys = [key for key in keys if not key.endswith("_error")]
            keys += ["acceptance.half_angle_deg"] if "optics" in results.case["chain"] else []
            if self._last_results.update(*keys):
                chosen = self._goal.value
                self._goal.set_options(keys, value=chosen if chosen in keys else keys[0])

    def options(self) -> dict[str, Any]:
        limits = [limit.strip() for limit in self._limits.value.split(",") if limit.strip()]
        return _given(**{self._sense.value: self._goal.value}, vary=self._vary(), subject_to=limits)


class SweepForm(_FormThatVaries):
    name, title, _has_points = "sweep", "Sweep", True
    purpose = "Solves every combination of the keys' values."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._add_keys()

    def options(self) -> dict[str, Any]:
        return _given(vary=self._vary())


def _whole(value: float | None) -> float | None:
    """A whole number as an int. Any other is left for the study to refuse."""
    return int(value) if value is not None and value == int(value) else value


FORMS = AcceptanceForm, YearForm, OptimizeForm, SweepForm
