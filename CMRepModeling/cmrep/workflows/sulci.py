"""The `sulci` and `sulcus` jobs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.vertex_values import read_vertex_values, values_name
from cmrep.io.results.folders import Contents
from cmrep.io.results.networks import UNPRUNED_FILE, network_files, read_named_sulci, read_network
from cmrep.io.results.stored import ResultInput, describe_file, opened, result_of
from cmrep.io.sources import ShapeInput, describe, read_surface, short_name
from cmrep.options import ObjectOptions, SulciOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.other_methods import assess_named_sulci, assess_network, assess_path
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.sulci_report import named_sulci_files, sulci_sections, sulcus_contents
from cmrep.sulci.cortex import Cortex
from cmrep.sulci.naming import Sulcus, major_labels, named_sulci, picked_sulcus
from cmrep.sulci.regions import given_region, segmented_region
from cmrep.sulci.skeleton import region_skeleton
from cmrep.words import split_list
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("sulci")
def sulcal_skeleton(
    surface: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Finds the skeleton of a surface's sulci, its gyri, or any region of it.

    Returns
    -------
    Result
        With `mesh("skeleton")`, and `mesh("surface")` with the input's vertices in their order. An annotation adds
        `mesh("named")`, and the figures of `report["sulci"]`.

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
    settings = SulciOptions.among(options)
    has_mask = bool(values_name(settings.mask))
    is_gyral = settings.region == "gyral"
    if (has_mask and (values_name(settings.feature) or is_gyral)) or (settings.label and not has_mask):
        raise InputError("A mask is the region itself: give it without a feature or a region, and labels only with it.")
    if values_name(settings.annotation) and is_gyral:
        raise InputError("An annotation names sulci, not gyri: leave it out, or choose the sulcal region.")
    title = f"Skeleton on {short_name(surface)}"
    contents, _ = sulci_contents(title, surface, ObjectOptions.among(options), settings, progress)
    return deliver(output, "sulci", contents)


def sulci_contents(
    title: str, surface: ShapeInput, choice: ObjectOptions, settings: SulciOptions, listener: Listener
) -> tuple[Contents, list[Sulcus]]:
    listener(Progress("Reading", 0.0))
    mesh, assumptions = read_surface(surface, choice.space, choice.unit)
    feature, mask, annotation = (
        read_vertex_values(source, mesh) if values_name(source) else None
        for source in (settings.feature, settings.mask, settings.annotation)
    )
    annotation_name = values_name(settings.annotation)
    labels = major_labels(annotation.values, annotation.names, str(annotation_name)) if annotation else {}
    cortex = Cortex.of(mesh.surface)

    listener(Progress("Finding the regions", 0.1))
    if mask:
        chosen = given_region(cortex, mask.chosen(list(settings.label)))
    else:
        values = feature.values if feature else None
        chosen = segmented_region(cortex, settings.region, values, settings.sign, settings.smoothness)
    found = region_skeleton(cortex, chosen.inside, part_of(listener, 0.4, 0.8))
    listener(Progress("Writing", 0.8))
    network = found.network.pruned(settings.min_length)
    names = {name: values_name(getattr(settings, name)) for name in ("feature", "mask", "annotation")}
    resolved = {"region": None if mask else settings.region, "label": ",".join(settings.label) or None}
    resolved |= choice.settings("space", "unit")
    unused = settings.without_effect(["smoothness"], "with --mask") if mask else []
    unused += [] if feature else settings.without_effect(["sign"], "without --feature")
    report = assess_network(network, settings.min_length) + Report(
        warnings=[*mesh.warnings, *chosen.warnings],
        notes=[*assumptions, *chosen.notes, *unused],
        values={"region_share": float(cortex.surface.vertex_areas() @ chosen.inside / cortex.surface.area())},
        inputs=[*describe(surface), *(each for given in (feature, mask, annotation) if given for each in given.inputs)],
        settings=settings.settings() | names | resolved,
    )
    arrays = {"Region": chosen.inside, "Curvature": chosen.curvature, "Distance": found.distance, "Flux": found.flux}
    if feature:
        arrays["Feature"] = chosen.feature
    on_input = {name: values[cortex.representative] for name, values in arrays.items()}
    files = network_files(network, found.network)
    files["surface.vtk"] = vtk_bytes(mesh.surface.points, faces=mesh.surface.faces, point_arrays=on_input)
    sulci = []
    if labels:
        sulci = named_sulci(cortex, found.network, chosen.curvature, labels)
        if not sulci:
            raise InputError(f"The skeleton enters no sulcus of {annotation_name}: check that it is this surface's.")
        report += assess_named_sulci(sulci, list(labels))
        files |= named_sulci_files(sulci)
    return page.with_page(title, Contents(report, files), sulci_sections(report, cortex, chosen, network, sulci)), sulci


@job("sulcus")
def sulcus(
    sulci: ResultInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Picks one sulcus from a skeleton, as the path between two places.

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
    source = result_of(sulci, "sulci")
    ends = np.array([_place(options["start"]), _place(options["end"])])
    if options["min_length"] is None:
        options["min_length"] = source.report["settings"]["min_length"]
    with opened(source) as folder:
        network = read_network(folder / UNPRUNED_FILE).pruned(options["min_length"])
        named = list(read_named_sulci(folder, source.report).values())
    path = picked_sulcus(network, named, ends)
    settings = options | {"start": ends[0].tolist(), "end": ends[1].tolist()}
    report = assess_path(path, ends) + Report(inputs=[describe_file(source, UNPRUNED_FILE)], settings=settings)
    return deliver(output, "sulcus", sulcus_contents(options["name"], network, path, report))


def _place(given: str | Sequence[float]) -> Floats:
    try:
        return np.asarray_chkfinite([float(each) for each in split_list(given)]).reshape(3)
    except ValueError:
        raise InputError(f"The place {given} is not understood: give R,A,S, as in --start=-38,-20.5,55.") from None
