"""Skeletons on surfaces, as files."""

import json
from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.files import damaged, existing_file
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.sulci.network import KINDS, Network

UNPRUNED = "unpruned.json"
_MARKUPS_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)


def network_to_json(network: Network) -> dict[str, list]:
    return {name: getattr(network, name).tolist() for name in ("points", "vertices", "edges", "persistence")}


def network_from_json(values: dict[str, list]) -> Network:
    return Network(
        np.array(values["points"], float).reshape(-1, 3),
        np.array(values["vertices"], np.int64),
        np.array(values["edges"], np.int64).reshape(-1, 2),
        np.array(values["persistence"], float),
    )


def read_network(path: Path) -> Network:
    try:
        return network_from_json(json.loads(existing_file(path).read_bytes()))
    except (json.JSONDecodeError, KeyError, TypeError) as error:
        raise damaged(path, "a skeleton") from error


def branch_arrays(network: Network) -> dict[str, np.ndarray]:
    columns = (("Length", "length", float), ("Type", "kind", int), ("Component", "component", int))
    return {title: np.array([getattr(each, name) for each in network.branches], kind) for title, name, kind in columns}


def network_files(network: Network, unpruned: Network) -> dict[str, bytes]:
    graph = [
        {
            "id": number,
            "type": KINDS[branch.kind],
            "length_mm": branch.length,
            "component": branch.component,
            "neighbours": neighbours,
            "vertices": network.vertices[branch.path].tolist(),
        }
        for number, (branch, neighbours) in enumerate(zip(network.branches, network.neighbours(), strict=True))
    ]
    lines = [np.array(branch.path) for branch in network.branches]
    return {
        "skeleton.vtk": vtk_bytes(
            network.points, lines=lines, point_arrays={"Vertex": network.vertices}, cell_arrays=branch_arrays(network)
        ),
        "graph.json": json.dumps({"branches": graph}).encode(),
        UNPRUNED: json.dumps(network_to_json(unpruned)).encode(),
    }


def markups_curve(points: Floats) -> bytes:
    """As Slicer saves one."""
    curve = {
        "type": "Curve",
        "coordinateSystem": "RAS",
        "controlPoints": [{"position": point, "positionStatus": "defined"} for point in points.tolist()],
        "display": {"glyphScale": 1.0, "pointLabelsVisibility": False},
    }
    return json.dumps({"@schema": _MARKUPS_SCHEMA, "markups": [curve]}).encode()
