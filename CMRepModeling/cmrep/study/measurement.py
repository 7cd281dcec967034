"""A feature of a cohort at corresponding vertices, and the measures of the whole structure beside it."""

from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.quality.missing import PARTIAL
from cmrep.quality.report import FIGURE_NAMES, OWN_FIGURES
from cmrep.stats.columns import Row
from cmrep.stats.components import weighted_components
from cmrep.stats.measures import Measure, area_means
from cmrep.study.study import DISPLACEMENT, LENGTHS, RADIUS, AlignedMeshes, Feature, Study, regions_in
from cmrep.surfaces.smoothing import HeatKernel
from cmrep.surfaces.topology import is_closed

_SUBJECTS_AT_ONCE = 100  # bounds the memory that smoothing takes
_FIGURES = {key: FIGURE_NAMES[key][0] for key in OWN_FIGURES}
_FIGURES |= {"volume_mm3": "Volume", "mean_thickness_mm": "Mean thickness", "length_mm": "Length"}
_MODES = 5
_SUBJECTS_PER_MODE = 4  # with fewer, a mode is one subject's own shape


@dataclass(frozen=True)
class Measurement:
    aligned: AlignedMeshes  # with the unsmoothed "Radius", if the mesh has one
    values: Floats  # (subjects, vertices); NaN where unknown


def measure(study: Study, feature: Feature, rows: list[Row], scale: bool, smooth: float) -> Measurement:
    """`scale` removes size. `smooth` is a full width at half maximum in mm along the mean surface, or 0."""
    if scale and feature.name not in (DISPLACEMENT, *LENGTHS):
        raise InputError(
            f"Size can be removed only from {', '.join(LENGTHS)} and {DISPLACEMENT}, and not from {feature.name}: "
            "leave out --scale."
        )
    aligned = study.aligned(feature.mesh, rows, scale, arrays=(RADIUS, feature.name))
    values = aligned.values(feature.name)
    if feature.name == RADIUS:
        values = values.copy()
    # The values are changed in place, so `aligned` must not share them.
    aligned = replace(aligned, arrays={name: each for name, each in aligned.arrays.items() if name == RADIUS})
    study.blank_missing(feature, rows, values)
    if smooth:
        if not len(aligned.mean.faces):
            raise InputError(f"{feature.mesh} has no triangles to smooth along: leave out --smooth.")
        kernel = HeatKernel(aligned.mean, smooth)
        for start in range(0, len(rows), _SUBJECTS_AT_ONCE):
            batch = slice(start, start + _SUBJECTS_AT_ONCE)
            values[batch] = kernel.smooth(values[batch])
    return Measurement(aligned, values)


def whole_structure_measures(study: Study, feature: Feature, measurement: Measurement) -> list[Measure]:
    rows = measurement.aligned.rows
    measures = [_figure(key, name, rows) for key, name in _FIGURES.items()]
    regions = study.regions(feature.mesh)
    for region in regions:
        figures = [regions_in(row).get(region, {}) for row in rows]
        measures += [_figure(key, f"{name}, {region}", figures) for key, name in _FIGURES.items()]
    if feature.name not in ("Radius", "Thickness"):
        areas = measurement.aligned.mean.vertex_areas()
        name = f"Mean {feature.name}"
        measures.append(Measure(name, feature.unit, area_means(measurement.values, areas)))
        for region, inside in regions.items():
            measures.append(Measure(f"{name}, {region}", feature.unit, area_means(measurement.values, areas * inside)))
    return [each for each in measures if np.isfinite(each.values).any()]


def _figure(key: str, name: str, rows: list[dict]) -> Measure:
    """A model with a local fault is not whole, so only the input's own figures count."""
    values = [None if row.get(PARTIAL) and key not in OWN_FIGURES else row.get(key) for row in rows]
    return Measure(name, FIGURE_NAMES[key][1], np.array(values, float))


def mode_scores(measurement: Measurement) -> list[Measure]:
    """Of the tested mesh, whose position and radius count alike. They are blind to the design."""
    aligned = measurement.aligned
    blocks: list[Floats] = [aligned.points]
    if aligned.has("Radius") and not is_closed(aligned.mean.faces):
        blocks.append(aligned.values("Radius"))
    components = weighted_components(blocks, aligned.mean.vertex_areas())
    count = min(_MODES, max(len(aligned.rows) // _SUBJECTS_PER_MODE, 1), len(components.variances))
    return [Measure(f"Mode {mode + 1}", "SD", components.scores[:, mode]) for mode in range(count)]
