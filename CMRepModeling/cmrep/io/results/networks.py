"""Networks of curves on a surface, such as sulcal skeletons, as files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from cmrep.arrays import Floats
from cmrep.io.files import damaged, existing_file
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.vtk_readers import read_with_vtk
from cmrep.sulci.network import KINDS, Network

UNPRUNED_FILE = "unpruned.json"
NAMED_FILE = "named.vtk"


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
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, "a skeleton") from error


def network_files(network: Network, unpruned: Network) -> dict[str, bytes]:
    """The content of each file of a result, by name."""
    return {
        "skeleton.vtk": _polylines_vtk(network),
        "graph.json": json.dumps({"branches": _branch_records(network)}).encode(),
        UNPRUNED_FILE: json.dumps(network_to_json(unpruned)).encode(),
    }


def _polylines_vtk(network: Network) -> bytes:
    branches = network.branches
    lines = [np.array(branch.path) for branch in branches]
    cell_arrays = {
        "Length": np.array([branch.length for branch in branches], float),
        "Type": np.array([branch.kind for branch in branches], int),
        "Component": np.array([branch.component for branch in branches], int),
    }
    return vtk_bytes(network.points, lines=lines, point_arrays={"Vertex": network.vertices}, cell_arrays=cell_arrays)


def _branch_records(network: Network) -> list[dict[str, object]]:
    neighbours = network.neighbours()
    return [
        {
            "id": number,
            "type": KINDS[branch.kind],
            "length_mm": branch.length,
            "component": branch.component,
            "neighbours": neighbours[number],
            "vertices": network.vertices[branch.path].tolist(),
        }
        for number, branch in enumerate(network.branches)
    ]


def read_named_sulci(folder: Path, report: Mapping[str, Any]) -> dict[str, Floats]:
    """Each one's (n, 3) curve, from the folder of `sulci`."""
    if "sulci" not in report:
        return {}
    lines = read_with_vtk(folder / NAMED_FILE)[0]
    return {
        name: vtk_to_numpy(lines.GetCell(number).GetPoints().GetData()).astype(float)
        for number, name in enumerate(report["sulci"])
    }
