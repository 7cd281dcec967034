"""What Python sees on each widget class in the application, from widget_api.json."""

import json
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

LISTING = json.loads(Path(__file__).with_name("widget_api.json").read_text())
CLASSES = LISTING["classes"]


@dataclass(frozen=True)
class Members:
    properties: dict  # name: {"type", "writable"}
    methods: set
    signals: set  # signatures
    enums: set

    def __contains__(self, name):
        return name in self.properties or name in self.methods or self.is_signal(name)

    def is_signal(self, name):
        return any(signature.startswith(f"{name}(") for signature in self.signals)


@cache
def members(class_name):
    """Inherited members included, and those that Slicer 5.10 lacks left out."""
    if class_name is None:
        return Members({}, set(LISTING["added_to_every_qobject"]), set(), set())
    entry = CLASSES[class_name]
    base, absent = members(entry["base"]), set(entry.get("absent_in", {}).get("5.10", ()))
    methods = {re.search(r"(\w+)\(", signature)[1] for signature in entry["slots"] + entry["invokables"]}
    return Members(
        base.properties | {name: value for name, value in entry["properties"].items() if name not in absent},
        base.methods | (methods | set(entry.get("wrapper_methods", ()))) - absent,
        base.signals | {signature for signature in entry["signals"] if signature.split("(")[0] not in absent},
        base.enums | {value for values in entry["enums"].values() for value in values},
    )
