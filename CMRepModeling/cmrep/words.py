"""Counts and lists, in messages and in options."""

from collections.abc import Iterable, Sequence


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def listed(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def split_list(items: str | Iterable[object]) -> list[str]:
    """From "a, b" on a command line, or from a sequence."""
    parts = items.split(",") if isinstance(items, str) else map(str, items)
    return [part.strip() for part in parts if part.strip()]


def at_place(point: Iterable[float]) -> str:
    return "at RAS ({:.1f}, {:.1f}, {:.1f})".format(*point)
