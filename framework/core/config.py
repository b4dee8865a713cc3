"""The tables of a case: frozen, validated, and traceable by JAX.

Every `Config` is a pytree. Its floats are the leaves, and all else (names, counts, switches) is
structure. So one class serves as schema and as the argument of a compiled function, and any
float in a case can be differentiated, unless it is a `Control`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import jax
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from heliant.errors import CaseError
from heliant.results.readings import FileReading
from heliant.system import plugins

T = TypeVar("T")


def _int_if_whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# The types of case keys. Strict ones refuse text such as "1.5", and true or false for a number.
Real = Annotated[float, Field(strict=True)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Fraction = Annotated[Real, Field(ge=0, le=1)]
Celsius = Annotated[Real, Field(ge=-150, le=500)]
Spin = Annotated[Real, Field(ge=-360, le=360)]  # degrees about an axis
Integer = Annotated[int, Field(strict=True), BeforeValidator(_int_if_whole)]
Count = Annotated[Integer, Field(ge=1)]
Switch = Annotated[bool, Field(strict=True)]


class Whole(float):
    """A count that JAX can trace, so that an optimiser may relax it."""


def _as_whole(value: float) -> Whole:
    if not value.is_integer():
        raise ValueError(f"must be a whole number, not {value:g}")
    return Whole(value)


class Control(float):
    """A number that steers a solver or fixes a structure, so has no derivative."""


Relaxable = Annotated[Real, Field(ge=1), AfterValidator(_as_whole)]  # a count with a derivative
Fixed = Annotated[Real, AfterValidator(lambda value: Control(value))]  # a float with no derivative
Structural = Annotated[Fixed, Field(gt=0)]  # a positive float with no derivative


def _plain_name(name: str) -> str:
    if not name or not all(letter.isalnum() or letter in "_-" for letter in name):
        raise ValueError("may hold only letters, digits, '_' and '-', as it is used in key paths")
    return name


def _distinct_names(entries: Sequence[Any]) -> Sequence[Any]:
    names = [entry.name for entry in entries]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two entries are named {name!r}. Rename one")
    return entries


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, OSError, ValueError):
        raise ValueError(f'must name a zone such as "Europe/Madrid", not {name!r}') from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Name = Annotated[str, AfterValidator(_plain_name)]
NamedList = Annotated[tuple[T, ...], AfterValidator(_distinct_names)]


class Config(BaseModel):
    """A table of a case file. A validator may raise `CaseError` with a key of this table."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, validate_default=True
    )

    # The number or the list that each of these optional keys stands for when it is absent.
    implied: ClassVar[Mapping[str, float | tuple[float, ...]]] = {}

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, table: Any, validate: Callable[[Any], Self]) -> Self:
        """Hands the table to the class that it selects, and refuses any unknown key."""
        if isinstance(table, dict):
            if (chosen := cls._class_for(table)) is not cls:
                return chosen.model_validate(table)
            for key in table:
                if key not in cls.model_fields:
                    raise CaseError(key, f"unknown key. {plugins.suggest(key, cls.model_fields)}")
        return validate(table)

    @classmethod
    def _class_for(cls, table: dict[str, Any]) -> type[Self]:
        """The class that validates that table. A `Plugin` chooses it by the table's `type`."""
        return cls

    def file_reading(self) -> FileReading | None:
        """How the file that this table names is read, for `heliant check` and the report."""
        return None

    def filled_out(self, key: str) -> list[float] | None:
        """The list under `key` at its full length, if it may be written short. Otherwise None."""
        entries = self.implied.get(key)
        return list(entries) if isinstance(entries, tuple) and getattr(self, key) is None else None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Registers each subclass as a pytree whose children are the fields that hold floats."""
        fields = cls.model_fields
        traced = [name for name in fields if _holds_floats(fields[name].annotation)]
        fixed = [name for name in fields if name not in traced]

        def flatten(config: Config) -> tuple[list[Any], tuple[Any, ...]]:
            values = config.__dict__
            return [values[name] for name in traced], tuple(values[name] for name in fixed)

        def unflatten(structure: tuple[Any, ...], numbers: Iterable[Any]) -> Config:
            return cls.model_construct(
                **dict(zip([*fixed, *traced], [*structure, *numbers], strict=True))
            )

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)


def _holds_floats(annotation: Any) -> bool:
    """Whether a field of that type may hold a float or another table, at any depth."""
    if annotation is float or (isinstance(annotation, type) and issubclass(annotation, Config)):
        return True
    return any(_holds_floats(argument) for argument in get_args(annotation))


class Plugin(Config):
    """A table whose `type` picks its class from the entry-point group `heliant.<kind>`.

    A direct subclass sets `kind` and declares the interface. Plug-ins subclass that.
    """

    kind: ClassVar[str]  # the entry-point group, without "heliant."
    selector: ClassVar[str] = "type"  # the key that names the plug-in
    default_type: ClassVar[str | None] = None  # the plug-in for a table that names none

    @classmethod
    def _class_for(cls, table: dict[str, Any]) -> type[Self]:
        if "kind" not in vars(cls):  # this is already one of the plug-ins
            return cls
        name = table.get(cls.selector, cls.default_type)
        if not isinstance(name, str):
            choices = ", ".join(plugins.names(cls.kind))
            raise CaseError(cls.selector, f"must be given. Choose from: {choices}.")
        chosen = plugins.load(cls.kind, name, key=cls.selector)
        if not (isinstance(chosen, type) and issubclass(chosen, cls)):
            raise CaseError(cls.selector, f"the plug-in {name!r} must subclass {cls.__name__}.")
        return chosen


def required(value: T | None, key: str, reason: str) -> T:
    """The value of an optional key that this chain needs. If it is None, raises `CaseError`."""
    if value is None:
        raise CaseError(key, f"is missing, and {reason}. Add it.")
    return value


def as_tables(value: Any) -> Any:
    """Configs as the plain tables and lists that TOML holds, with every default filled in."""
    if isinstance(value, Config):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, dict):
        return {key: as_tables(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, tuple):
        return [as_tables(entry) for entry in value]
    if isinstance(value, Whole):
        return int(value)
    if isinstance(value, float):
        return float(value)
    return str(value) if isinstance(value, str) else value
