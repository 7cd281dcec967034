"""The `sulcus` job."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.networks import UNPRUNED_FILE, read_network
from cmrep.io.results import Result, ResultInput, check_output, deliver, describe_file, opened, result_of
from cmrep.progress import Listener
from cmrep.reporting.sulci_report import sulcus_contents
from cmrep.words import split_list


def sulcus(
    sulci: ResultInput,
    output: PathLike | None = None,
    *,
    start: str | Sequence[float],
    end: str | Sequence[float],
    name: str = "sulcus",
    min_length: float | None = None,
    progress: Listener | None = None,
) -> Result:
    """Picks one sulcus from a skeleton, as the path between two places.

    Parameters
    ----------
    sulci
        A result of `sulcal_skeleton`, or its folder.
    output
        The result folder. Without one, the result stays in memory.
    start, end
        In RAS millimetres, on or near the skeleton.
    name
        Of the markups curve for Slicer that the folder holds.
    min_length
        Prunes the skeleton afresh, at this many millimetres.
    progress
        Not called, as the job is instant.

    Returns
    -------
    Result
        With `mesh("curve")`.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> from scipy.spatial import Delaunay
    >>> x, y = np.mgrid[0:60, 0:41].reshape(2, -1)
    >>> valley = np.c_[x, y, 4 * np.cos(2 * np.pi * y / 40)]
    >>> surface = cmrep.Mesh(valley, Delaunay(valley[:, :2]).simplices)
    >>> picked = cmrep.sulcus(cmrep.sulcal_skeleton(surface), start=(15, 20, -4), end=(45, 20, -4))
    >>> bool(np.abs(picked.mesh("curve").points[:, 1] - 20).mean() < 1)
    True
    """
    check_output(output, "sulcus")
    source = result_of(sulci, "sulci")
    ends = np.array([_place(start), _place(end)])
    if min_length is None:
        min_length = source.report["settings"]["min_length"]
    with opened(source) as folder:
        network = read_network(folder / UNPRUNED_FILE).pruned(min_length)
    provenance = {
        "inputs": [describe_file(source, UNPRUNED_FILE)],
        "settings": {"start": ends[0].tolist(), "end": ends[1].tolist(), "name": name, "min_length": min_length},
    }
    return deliver(output, "sulcus", *sulcus_contents(name, network, network.path_between(*ends), ends, provenance))


def _place(given: str | Sequence[float]) -> Floats:
    try:
        return np.asarray_chkfinite([float(each) for each in split_list(given)]).reshape(3)
    except ValueError:
        raise InputError(f"The place {given} is not understood: give R,A,S, as in --start=-38,-20.5,55.") from None
