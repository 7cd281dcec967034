"""The panels' settings, carried over the import of a scene, which replaces the whole parameter node."""

import re
from dataclasses import dataclass
from typing import Any

import slicer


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
