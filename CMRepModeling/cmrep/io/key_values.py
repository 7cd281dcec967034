"""The `key = value` text of .cmrep files."""

from collections.abc import Mapping
from urllib.parse import quote, unquote

from cmrep.errors import InputError


def parse_registry(text: str, name: str) -> dict[str, str]:
    """A repeated key keeps its last value."""
    entries = {}
    for number, line in enumerate(text.replace("\x1a", "").splitlines(), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        if not equals or not key:
            raise InputError(f"Line {number} of {name} is not of the form 'key = value': is it a .cmrep file?")
        entries[unquote(key.strip())] = unquote(value.strip())
    return entries


def format_registry(entries: Mapping[str, object]) -> str:
    return "".join(f"{quote(key, safe='[]')} = {quote(str(value), safe='/,():;')}\n" for key, value in entries.items())
