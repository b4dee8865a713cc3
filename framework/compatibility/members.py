"""Gives a class its old members, for callers and for subclasses that define them."""

import dataclasses
import functools
import importlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from heliant.compatibility import old_names

_NOT_THE_CALLER = "heliant.compatibility", "importlib", "_frozen_importlib", "abc"
# What every `Stage` did, where it took no part in a role.
_STAGE_DEFAULTS: dict[str, Any] = {
    "corrections": (),
    "feedback": MappingProxyType({}),
    "guesses_from": (),
    "first_guess": lambda self, case, records: (),
    "iterate": lambda self, case, records: self.solve(case, records),
    "gradient_warning": lambda self, path: None,
    "netlist": lambda self, records: None,
    "reuse_mesh": lambda self, other, case: None,
    "set_earlier_stages": lambda self, earlier: None,
    "shapes": lambda self, detail: {},
}


def warn(old: str, new: str) -> None:
    """Warns of an old name, at the first line outside Heliant's aliases and Python's importer."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_NOT_THE_CALLER):
        if "importlib._bootstrap" not in frame.f_code.co_filename:  # `warnings` skips those itself
            level += 1
        frame = frame.f_back
    warnings.warn(f"{old} is deprecated. Use {new}.", DeprecationWarning, stacklevel=level)


def with_old_arguments(function: Callable[..., Any], names: Mapping[str, str]) -> Any:
    """The function, taking each old keyword in `names` for the new one."""

    @functools.wraps(function)
    def forwarding(*arguments: Any, **keywords: Any) -> Any:
        for old in names.keys() & keywords.keys():
            warn(f"The argument {old}", names[old])
            keywords[names[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    signature = inspect.signature(function)
    old = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
    forwarding.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *old])  # type: ignore[attr-defined]
    return forwarding


class _Alias:
    """An old name for one class's member.

    Each class that defines the member gets its own alias. So `super().old_name()` reaches the
    parent's method, and not the subclass's again.
    """

    def __init__(self, cls: type, old: str, new: str) -> None:
        self._cls, self._old, self._new = cls, old, new

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if self._old in getattr(instance, "__dict__", ()):
            return vars(instance)[self._old]
        if instance is not None or self._is_method():  # libraries look through a class's attributes
            warn(f"{self._cls.__name__}.{self._old}", self._new)
        if self._is_method():
            return vars(self._cls)[self._new].__get__(instance, owner)
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: Any, value: Any) -> None:
        if self._is_method() and not callable(value):  # data that only shares the method's name
            vars(instance)[self._old] = value
            return
        warn(f"{self._cls.__name__}.{self._old}", self._new)
        setattr(instance, self._new, value)

    def _is_method(self) -> bool:
        member = vars(self._cls).get(self._new)
        return inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)


def add_renamed(base: type, names: Mapping[str, str]) -> None:
    """Gives a class and all its subclasses, now and later, the old `names` of its members."""

    def take_over(cls: type, old: str, member: object) -> None:
        setattr(cls, names[old], member)
        if not hasattr(member, "__get__"):  # a plain value, which an instance may set anew
            setattr(cls, old, _Alias(cls, old, names[old]))

    def adapt(cls: type) -> None:
        for old, new in names.items():
            if old in vars(cls):  # as a plug-in for an earlier release has it
                warn(f"Defining {cls.__name__}.{old}", new)
                take_over(cls, old, vars(cls)[old])
            elif any(old in vars(mixin) and not issubclass(mixin, base) for mixin in cls.__mro__):
                member = inspect.getattr_static(cls, old)
                if not isinstance(member, _Alias):
                    take_over(cls, old, member)
            elif cls is base or new in vars(cls):
                setattr(cls, old, _Alias(cls, old, new))
        if dataclasses.is_dataclass(cls):
            cls.__init__ = with_old_arguments(cls.__init__, names)  # type: ignore[method-assign]

    _for_each_subclass(base, adapt)


def add_retired(cls: type, replacements: Mapping[str, str]) -> None:
    """Gives a class the methods that `retired` keeps for it."""

    def method(name: str) -> Callable[..., Any]:
        def retired(self: object, *arguments: Any, **keywords: Any) -> Any:
            warn(f"{cls.__name__}.{name}", replacements[name])
            kept = importlib.import_module(f"{__package__}.retired")
            return getattr(kept, name)(self, *arguments, **keywords)

        return retired

    for name in replacements:
        setattr(cls, name, method(name))


def add_stage_roles(stage: type) -> None:
    """Lets a plain `Stage` take a role by defining one of its members, as the first release did."""

    def enrol(cls: type, member: str) -> None:
        roles = importlib.import_module("heliant.core.stage_roles")
        role = getattr(roles, old_names.STAGE_ROLES[member])
        if not issubclass(cls, role):
            warn(f"{cls.__name__}.{member} on a plain Stage", f"a subclass of {role.__name__}")
            role.register(cls)

    def adapt(cls: type) -> None:
        if cls.__module__.startswith("heliant."):
            return
        for member in old_names.STAGE_ROLES:
            if inspect.getattr_static(cls, member) is not vars(stage)[member]:
                enrol(cls, member)

    def set_attribute(self: object, name: str, value: object) -> None:
        if name in old_names.STAGE_ROLES:  # a constructor may decide that it is in a loop
            enrol(type(self), name)
        object.__setattr__(self, name, value)

    for name, default in _STAGE_DEFAULTS.items():
        setattr(stage, name, default)
    stage.__setattr__ = set_attribute  # type: ignore[assignment]
    _for_each_subclass(stage, adapt)


def _for_each_subclass(base: type, adapt: Callable[[type], None]) -> None:
    """Calls `adapt` on a class and its subclasses, and on each that is defined later."""
    earlier = vars(base).get("__init_subclass__")

    def init_subclass(cls: type, /, **keywords: Any) -> None:
        if earlier is None:
            super(base, cls).__init_subclass__(**keywords)  # type: ignore[arg-type]
        else:
            earlier.__func__(cls, **keywords)
        adapt(cls)

    base.__init_subclass__ = classmethod(init_subclass)  # type: ignore[assignment]
    classes = [base]
    while classes:
        adapt(cls := classes.pop())
        classes += cls.__subclasses__()
