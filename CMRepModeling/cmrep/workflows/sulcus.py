"""The `sulcus` job."""

import re
from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.networks import UNPRUNED, markups_curve, read_network
from cmrep.io.results import Result, check_destination, read_result, write_result
from cmrep.numerics.vectors import norm
from cmrep.progress import Listener
from cmrep.reporting import page
from cmrep.reporting.figures import spheres
from cmrep.reporting.pictures import BONE, Layer, principal_views, render
from cmrep.surfaces.paths import arc_lengths
from cmrep.words import split_list

_FAR = 5.0  # mm


def sulcus(
    sulci: PathLike,
    output: PathLike,
    *,
    start: str | Sequence[float],
    end: str | Sequence[float],
    name: str = "sulcus",
    min_length: float | None = None,
    progress: Listener | None = None,
) -> Result:
    """Writes the path between two RAS places along the skeleton that `sulcal_skeleton` wrote, as a markups curve.

    `min_length` prunes the skeleton afresh.
    """
    check_destination(output, "sulcus")
    source, places = read_result(sulci), np.array([_place(start), _place(end)])
    if source.report["command"] != "sulci":
        raise InputError(f"{sulci} is a result of '{source.report['command']}': give the folder that `sulci` wrote.")
    min_length = source.report["settings"]["min_length"] if min_length is None else min_length
    network = read_network(source.folder / UNPRUNED).pruned(min_length)
    path = network.path_between(*places)
    length, gap = float(arc_lengths(path)[-1]), float(norm(path[[0, -1]] - places).max())
    report = {
        "verdict": f"The path is {length:.1f} mm long.",
        "problems": [],
        "warnings": [f"An end is {gap:.1f} mm from the skeleton: check that the places are RAS."] * (gap > _FAR),
        "length_mm": length,
        "inputs": [describe_input(source.folder / UNPRUNED)],
        "settings": {"start": places[0].tolist(), "end": places[1].tolist(), "name": name, "min_length": min_length},
    }
    dots = spheres(network.points, np.full(len(network.points), np.median(network.lengths) / 2), 0)[0]
    layers = [Layer(dots, BONE), Layer(spheres(path, np.full(len(path), length / len(path)), 0)[0], BONE * [1, 0, 0])]
    picture = page.image(render(layers, principal_views(dots.points)[0], 700))
    files = {
        "curve.vtk": vtk_bytes(path, lines=[np.arange(len(path))]),
        re.sub(r"[^\w -]+", "_", name)[:100] + ".mrk.json": markups_curve(path),
        "report.html": page.page(name, report, [page.figure([picture], "The path, on the whole skeleton.")]),
    }
    return write_result(output, "sulcus", report, files)


def _place(given: str | Sequence[float]) -> Floats:
    try:
        return np.asarray_chkfinite([float(each) for each in split_list(given)]).reshape(3)
    except ValueError:
        raise InputError(f"The place {given} is not understood: give R,A,S, as in --start=-38,-20.5,55.") from None
