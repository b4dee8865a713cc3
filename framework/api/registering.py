"""The function that adds a plug-in to the running process, with no package to install."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, overload

from heliant.errors import CaseError
from heliant.system import plugins

T = TypeVar("T")


@overload
def register(name: str) -> Callable[[T], T]: ...
@overload
def register(name: str, plugin: T) -> T: ...
def register(name: str, plugin: Any = None) -> Any:
    """Lets the cases of this process use a plug-in by that name. It also works as a decorator.

    The plug-in is a class, such as an element, a sink, a stage, a stage's section or a presenter,
    or else an optical material. Its kind follows from its base class. Registering a name again
    replaces the earlier plug-in, as when a notebook's cell is run again.
    """
    from heliant.results import presentation

    if not (isinstance(name, str) and name):
        problem = 'needs a name first, as in @heliant.register("my_sink").'
        raise CaseError("register", problem)
    if plugin is None:
        return lambda plugin: register(name, plugin)
    kind = _kind_of(name, plugin)
    if inspect.isabstract(plugin):
        missing = ", ".join(sorted(plugin.__abstractmethods__))
        raise CaseError(name, f"lacks the methods that its base class needs. Add: {missing}.")
    plugins.register(kind, name, plugin)
    presentation.forget()
    return plugin


def _kind_of(name: str, plugin: Any) -> str:
    """The entry-point group in which a package would list that plug-in."""
    from heliant.core.config import Config, Plugin
    from heliant.core.stage import Stage
    from heliant.results.presenter import Presenter
    from heliant.studies.analysis import Method
    from heliant.studies.study import Study

    if isinstance(plugin, Plugin) and plugin.kind == "materials":
        return "named_materials"
    if isinstance(plugin, type):
        # A plug-in that starts a kind of its own is a section, as the cell is.
        if issubclass(plugin, Plugin) and "kind" not in vars(plugin):
            return plugin.kind
        bases = {Stage: "stages", Presenter: "presenters", Study: "studies", Method: "bench"}
        for base, kind in (bases | {Config: "sections"}).items():
            if issubclass(plugin, base):
                return kind
    problem = (
        "is no kind of plug-in. Subclass Element, Cooling, Stage, Config or another base class."
    )
    raise CaseError(name, problem)
