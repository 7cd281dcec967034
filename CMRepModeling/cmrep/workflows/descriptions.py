"""The `skeleton`, `spharm` and `curve` jobs, which describe one shape without a template."""

from typing import Any

from cmrep.curves.features import tube_of
from cmrep.curves.sections import TubeSections
from cmrep.io.files import PathLike
from cmrep.io.results.folders import Contents
from cmrep.io.results.harmonics import read_harmonic_reference, reference_name
from cmrep.io.sources import ShapeInput, ShapeSource, read_source, short_name
from cmrep.options import ObjectOptions, QualityOptions, SpharmOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.other_methods import assess_curve, assess_skeleton, assess_spharm
from cmrep.quality.prepared import prepare
from cmrep.quality.report import Report
from cmrep.reporting.description_reports import curve_contents, skeleton_contents, spharm_contents
from cmrep.spharm.from_mask import spharm_of_mask
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import skeleton_of_mask
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("skeleton")
def skeleton(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Computes the pruned Voronoi skeleton of a smoothed structure.

    Returns
    -------
    Result
        Its `mesh("skeleton")` has the point array "Radius" and the cell array "Sheet".

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> cmrep.skeleton((voxels, np.eye(4))).report["sheets"]
    1
    """
    progress(Progress("Reading", 0.0))
    source = read_source(input, ObjectOptions.among(options))
    prepared = prepare(source.shape, "skeleton")
    found, smoothed = skeleton_of_mask(prepared.mask, options["min_contribution"], progress)
    report = (
        Report(settings=options)
        + assess_skeleton(found, smoothed, prepared, QualityOptions.among(options))
        + source.report
    )
    contents = skeleton_contents(f"Voronoi skeleton of {short_name(input)}", source.shape, found, smoothed, report)
    progress(Progress("Writing", 1.0))
    return deliver(output, "skeleton", contents)


@job("spharm")
def fit_spharm(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Describes a structure's boundary by spherical harmonics.

    Returns
    -------
    Result
        With the `boundary`.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> cmrep.fit_spharm((voxels, np.eye(4)), degree=8, subdivisions=3).boundary.points.shape
    (642, 3)
    """
    progress(Progress("Reading", 0.0))
    source = read_source(input, ObjectOptions.among(options))
    contents, _ = describe_source(f"SPHARM of {short_name(input)}", source, SpharmOptions.among(options), progress)
    return deliver(output, "spharm", contents)


def describe_source(
    title: str, source: ShapeSource, settings: SpharmOptions, listener: Listener
) -> tuple[Contents, Surface]:
    """The contents of the result, and the boundary that the harmonics describe."""
    reference, inputs = read_harmonic_reference(settings.reference) if settings.reference else (None, [])
    prepared = prepare(source.shape, "spharm")
    fit = spharm_of_mask(prepared.mask, source.shape.given_surface, reference, settings, listener)
    listener(Progress("Checking", 0.9))
    resolved = {"subdivisions": settings.level, "reference": reference_name(settings.reference) if reference else None}
    report = (
        assess_spharm(fit, prepared, settings)
        + source.report
        + Report(inputs=inputs, settings=settings.settings() | resolved)
    )
    contents = spharm_contents(title, source.shape, fit, report)
    listener(Progress("Writing", 1.0))
    return contents, fit.boundary


@job("curve")
def medial_curve(
    input: ShapeInput, output: PathLike | None = None, *, progress: Listener = ignore_progress, **options: Any
) -> Result:
    """Finds the medial curve of a tubular structure, and its area and diameters along it.

    Returns
    -------
    Result
        Its `mesh("curve")` starts at the stouter end. Its `mesh("surface")` has the arrays "GOF" and "Radius".
        Both have "Diameter", which is NaN where the shape forks, is cut off or ends.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -6:7, -6:7]
    >>> voxels = (x / 18) ** 2 + (y**2 + z**2) / 4.5**2 < 1
    >>> 34 < cmrep.medial_curve((voxels, np.eye(4))).report["length_mm"] < 38
    True
    """
    progress(Progress("Reading", 0.0))
    source = read_source(input, ObjectOptions.among(options))
    prepared = prepare(source.shape, "curve")
    tube = tube_of(prepared.mask, source.shape.given_surface, part_of(progress, 0.1, 0.9), spherical=False)
    sections = TubeSections.of(tube, prepared.clean_shape)
    progress(Progress("Writing", 0.9))
    report = assess_curve(tube, sections, prepared, QualityOptions.among(options)) + source.report
    contents = curve_contents(f"Medial curve of {short_name(input)}", source.shape, tube, sections, report)
    return deliver(output, "curve", contents)
