"""Counts and lists, in messages and in options."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def listed(names: Sequence[str], limit: int = 30) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")


def split_list(items: str | float | Iterable[object] | None) -> list[str]:
    """From "a, b" on a command line, where an item with a comma stands in double quotes; or from a sequence."""
    if isinstance(items, str):
        items = [part for row in csv.reader(io.StringIO(items), skipinitialspace=True) for part in row]
    elif not isinstance(items, Iterable):
        items = [] if items is None else [items]
    # A table's whole numbers are spelled without decimals, even where pandas holds them as floats.
    texts = (str(item).removesuffix(".0") if isinstance(item, float) else str(item).strip() for item in items)
    return [text for text in texts if text]


def join_list(items: Iterable[object]) -> str:
    """The inverse of `split_list`."""
    texts = map(str, items)
    return ",".join('"' + text.replace('"', '""') + '"' if set(text) & set(',"\n') else text for text in texts)


def at_place(point: Iterable[float]) -> str:
    return "at RAS ({:.1f}, {:.1f}, {:.1f})".format(*point)


def fold(text: str) -> str:
    """For comparing names: without regard to case, padding or how accents are composed."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def cubic_millimetres(volume: float) -> str:
    return f"{volume:,.0f} mm³" if volume >= 10 else f"{volume:.2g} mm³"
