"""What a saved scene holds: values in node attributes, and the panels' settings."""

import base64
import json
import re
import zlib
from dataclasses import dataclass
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Scene.Nodes import ROLE

SCENE_VERSION = 1
_PREFIX = "CMRepModeling."


def store(node: Any, key: str, value: Any) -> None:
    """Packed, because attributes are saved with ':' and ';' as separators."""
    node.SetAttribute(_PREFIX + "SceneVersion", str(SCENE_VERSION))
    node.SetAttribute(_PREFIX + key, base64.b64encode(zlib.compress(json.dumps(value).encode(), 1)).decode())


def stored(node: Any, key: str, default: Any = None) -> Any:
    return unpack(text) if (text := packed(node, key)) else default


def packed(node: Any, key: str) -> str:
    if int(node.GetAttribute(_PREFIX + "SceneVersion") or 0) > SCENE_VERSION:
        raise InputError(_("This scene was saved by a newer version of CMRepModeling: upgrade to use its models."))
    return node.GetAttribute(_PREFIX + key) or ""


def unpack(text: str) -> Any:
    return json.loads(zlib.decompress(base64.b64decode(text)))


@dataclass(frozen=True)
class Settings:
    values: dict[str, str]
    nodes: dict[str, Any]

    @classmethod
    def of(cls, parameters: Any) -> "Settings":
        roles = map(parameters.GetNthNodeReferenceRole, range(parameters.GetNumberOfNodeReferenceRoles()))
        return cls(
            {name: parameters.GetParameter(name) for name in parameters.GetParameterNames()},
            {role: parameters.GetNodeReference(role) for role in roles},
        )

    def fillGapsIn(self, parameters: Any) -> None:
        """What the imported scene has chosen stands. A segment or a label goes with the input that it is of."""
        restored = set()
        for role, node in self.nodes.items():
            if parameters.GetNodeReference(role) is None and node is not None and slicer.mrmlScene.IsNodePresent(node):
                parameters.SetNodeReferenceID(role, node.GetID())
                restored.add(role)
        for name, value in self.values.items():
            inputRole = re.sub("(Segment|Labels?)$", "Input", name)
            ofAnInput = inputRole != name and inputRole in self.nodes
            if inputRole in restored if ofAnInput else not parameters.GetParameter(name):
                parameters.SetParameter(name, value)


class Handle:
    """A result whose data lie on a node, so any number of handles may stand for it."""

    role: str

    def __init__(self, node: Any) -> None:
        if node is None or node.GetAttribute(ROLE) != self.role:
            raise InputError(_("That node does not hold this kind of result: compute one first."))
        self.node = node

    @property
    def report(self) -> dict[str, Any]:
        """As in report.json."""
        return stored(self.node, "Report")

    @property
    def good(self) -> bool:
        return not self.report["problems"]
