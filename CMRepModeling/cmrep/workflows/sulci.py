"""The `sulci` job."""

from collections.abc import Sequence

from cmrep.choices import AUTO, MIN_BRANCH, REGIONS, SIGNS, SMOOTHNESS, SPACES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.networks import network_files
from cmrep.io.results import Result, check_output, deliver
from cmrep.io.sources import ShapeInput, describe, read_surface, short_name
from cmrep.io.vertex_values import ValuesInput, read_vertex_values, values_name
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.reporting.sulci_report import network_report, sulci_page
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.regions import given_region, segmented_region
from cmrep.sulci.skeleton import region_skeleton
from cmrep.words import split_list


def sulcal_skeleton(
    surface: ShapeInput,
    output: PathLike | None = None,
    *,
    region: str = REGIONS[0],
    feature: ValuesInput | None = None,
    sign: str = AUTO,
    mask: ValuesInput | None = None,
    label: str | Sequence[int | str] = (),
    smoothness: float = SMOOTHNESS,
    min_length: float = MIN_BRANCH,
    space: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Finds the skeleton of a surface's sulci, its gyri, or any region of it.

    Parameters
    ----------
    surface
        A triangle mesh: a file, vtkPolyData, a nibabel GIfTI image or a `Mesh`.
    output
        The result folder. Without one, the result stays in memory.
    region
        "sulcal" or "gyral".
    feature
        To use instead of the mean curvature: a file, the name of an array of the surface, or a value for each vertex.
    sign
        Whether the feature is "negative" or "positive" in sulci. By default that is found from the curvature.
    mask, label
        The region itself, given as a feature is: the vertices with these labels, or else all but zero.
    smoothness
        The cost of each edge between the two regions, against the vertices' log likelihoods.
    min_length
        Branches whose length, weighted by their continuity, is below this many millimetres are pruned.
    space
        Of a surface that does not say, as for `fit`.
    progress
        Called with a `Progress`; it may raise `Cancelled`.

    Returns
    -------
    Result
        With `mesh("skeleton")`, and `mesh("surface")` with the input's vertices in their order.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> from scipy.spatial import Delaunay
    >>> x, y = np.mgrid[0:60, 0:41].reshape(2, -1)
    >>> valley = np.c_[x, y, 4 * np.cos(2 * np.pi * y / 40)]
    >>> surface = cmrep.Mesh(valley, Delaunay(valley[:, :2]).simplices)
    >>> cmrep.sulcal_skeleton(surface).report["components"]
    1
    """
    require_choice("region", region, REGIONS)
    require_choice("sign", sign, SIGNS)
    require_choice("space", space or SPACES[0], SPACES)
    require_range("smoothness", smoothness, 0, 1000)
    require_range("least length", min_length, 0, 100_000)
    labels = split_list(label)
    feature_name = values_name(feature)
    mask_name = values_name(mask)
    if (mask_name and (feature_name or region != REGIONS[0])) or (labels and not mask_name):
        raise InputError("A mask is the region itself: give it without a feature or a region, and labels only with it.")
    check_output(output, "sulci")
    listener = progress or ignore_progress
    listener(Progress("Reading", 0.0))
    mesh, assumptions = read_surface(surface, space)
    given = read_vertex_values(mask if mask_name else feature, mesh) if mask_name or feature_name else None
    cortex = Cortex.of(mesh.surface)

    listener(Progress("Finding the regions", 0.1))
    if given and mask_name:
        chosen = given_region(cortex, given.chosen(labels))
    else:
        chosen = segmented_region(cortex, region, given.values if given else None, sign, smoothness)
    found = region_skeleton(cortex, chosen.inside, part_of(listener, 0.4, 0.8))
    listener(Progress("Writing", 0.8))
    network = found.network.pruned(min_length)
    report = {
        **network_report(network, min_length),
        "warnings": [*mesh.warnings, *chosen.warnings],
        "region_share": float(cortex.surface.vertex_areas() @ chosen.inside / cortex.surface.area()),
        "notes": [*assumptions, *chosen.notes],
        "inputs": [*describe(surface), *(given.inputs if given else ())],
        "settings": {
            "region": None if mask_name else region,
            "feature": feature_name,
            "sign": sign,
            "mask": mask_name,
            "label": ",".join(labels) or None,
            "space": space,
            "smoothness": smoothness,
            "min_length": min_length,
        },
    }
    arrays = {"Region": chosen.inside, "Curvature": chosen.curvature, "Distance": found.distance, "Flux": found.flux}
    if feature_name:
        arrays["Feature"] = chosen.feature
    on_input = {name: values[cortex.representative] for name, values in arrays.items()}
    files = {
        **network_files(network, found.network),
        "surface.vtk": vtk_bytes(mesh.surface.points, faces=mesh.surface.faces, point_arrays=on_input),
        "report.html": sulci_page(f"Skeleton on {short_name(surface)}", report, cortex, chosen, network),
    }
    return deliver(output, "sulci", report, files)
