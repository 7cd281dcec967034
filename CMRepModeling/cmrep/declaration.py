"""How an option is declared. Its flag, its docstring, its words in a report and its control all follow from that."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from numbers import Number
from typing import Any, Literal, Self, dataclass_transform, get_args

from cmrep.errors import InputError

REQUIRED = inspect.Parameter.empty  # in place of a default
_DECLARATION = "option"


@dataclass(frozen=True, kw_only=True)
class Option:
    title: str  # in a report, and beside its control
    help: str
    in_python: str = ""  # what a function also takes for it
    noun: str = ""  # in errors; by default its name
    choices: Mapping[str, str] = field(default_factory=dict)  # the title of each value
    limits: tuple[float, float] | None = None
    unit: str = ""
    metavar: str | None = None
    unset: str = ""  # what its control shows while it is not set
    parse: Callable[[Any], Any] | None = None  # gives the standard form of a value, or raises InputError
    repeats: Literal["list", "text", None] = None  # if its flag may be repeated, what the values are joined into
    methods: tuple[str, ...] = ()  # the only ones of a cohort that use it
    default: Any = None
    # From its field:
    name: str = ""
    number: type | None = None  # int or float

    @property
    def flag(self) -> str:
        return ("--no-" if self.default is True else "--") + self.name.replace("_", "-")

    def checked(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        noun = self.noun or self.name.replace("_", " ")
        if self.parse:
            return self.parse(value)
        if self.choices and (value or self.default):
            require_choice(noun, value, self.choices)
        if self.limits:
            require_range(noun, value, *self.limits)
        return value

    def is_given(self, value: Any) -> bool:
        """Whether the value is other than the default. It may be any object, such as an array."""
        standard = self.checked(value)
        return not isinstance(standard, str | Number | tuple | list | None) or standard != self.checked(self.default)


def option(title: str, help: str, *, default: Any = None, **details: Any) -> Any:
    """A field of `Options`."""
    declared = Option(title=title, help=help, default=default, **details)
    return field(default=MISSING if default is REQUIRED else default, metadata={_DECLARATION: declared})


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True, kw_only=True)
class Options:
    """A subclass is a frozen, keyword-only dataclass, whose values are checked and put in their standard form."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for each in self.declared():
            object.__setattr__(self, each.name, each.checked(getattr(self, each.name)))

    @classmethod
    def declared(cls, *only: str, without: Collection[str] = ()) -> list[Option]:
        return [
            _declaration(each)
            for each in fields(cls)
            if each.name in (only or [each.name]) and each.name not in without
        ]

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From a job's keywords or a report's settings, which may hold others too."""
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})

    def settings(self, *only: str, without: Collection[str] = ()) -> dict[str, Any]:
        """For a report or a fingerprint."""
        return {each.name: getattr(self, each.name) for each in self.declared(*only, without=without)}

    def without_effect(self, names: Collection[str], circumstance: str) -> list[str]:
        """A sentence for each of these options that was given. No option is ignored in silence."""
        given = [each for each in self.declared() if each.name in names and each.is_given(getattr(self, each.name))]
        return [f"{each.flag} has no effect {circumstance}." for each in given]


def _declaration(declared: Field[Any]) -> Option:
    number = next((each for each in (declared.type, *get_args(declared.type)) if each in (int, float)), None)
    own = declared.metadata[_DECLARATION]
    return replace(own, name=declared.name, number=number if own.limits else None)


def require_choice(what: str, value: object, options: Collection[object]) -> None:
    if value not in list(options):
        raise InputError(f"There is no {what} {value!r}: choose from {', '.join(map(str, options))}.")


def require_range(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"The {what} is {value}: give a value from {low:,} to {high:,}.")
