"""The `key = value` text of .cmrep files. Keys and values are percent-encoded."""

from collections.abc import Mapping
from urllib.parse import quote, unquote

from cmrep.errors import InputError

_DOS_END_OF_FILE = "\x1a"


def parse_key_values(text: str, name: str) -> dict[str, str]:
    """A repeated key keeps its last value. `name` is the file's, for messages."""
    entries = {}
    lines = text.replace(_DOS_END_OF_FILE, "").splitlines()
    for number, line in enumerate(lines, start=1):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        if not equals or not key:
            raise InputError(f"Line {number} of {name} is not of the form 'key = value': is it a .cmrep file?")
        entries[unquote(key.strip())] = unquote(value.strip())
    return entries


def format_key_values(entries: Mapping[str, object]) -> str:
    lines = []
    for key, value in entries.items():
        encoded_key = quote(key, safe="[]")
        encoded_value = quote(str(value), safe="/,():;")
        lines.append(f"{encoded_key} = {encoded_value}\n")
    return "".join(lines)
