"""A model's figures in each of its template's regions."""

from collections.abc import Sequence

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.medial.boundary import Meshes
from cmrep.medial.outputs import AT_FAULT
from cmrep.medial.regions import vertices_holding
from cmrep.quality.report import rounded
from cmrep.thickness.local import LocalThickness

TEMPLATE_REGIONS = "template_regions"  # in a report: by each one's name, its figures
REGION_FIGURES = {
    "volume_mm3": ("Volume", "mm³"),
    "mean_local_thickness_mm": ("Mean local thickness", "mm"),
    "mean_measured_thickness_mm": ("Mean measured thickness", "mm"),
    "mean_thickness_mm": ("Mean thickness", "mm"),
}
ByRegion = dict[str, dict[str, float]]
_MIN_KNOWN_SHARE = 0.5


def region_means(names: Sequence[str], numbers: Ints, values: Floats, weights: Floats) -> dict[str, float]:
    """Of the values that are not NaN. A region that lacks most of them is left out."""
    known = np.isfinite(values)
    whole, present, sums = (
        np.bincount(numbers, each, len(names) + 1)
        for each in (weights, weights * known, weights * np.where(known, values, 0))
    )
    return {
        name: float(sums[number] / present[number])
        for number, name in enumerate(names, 1)
        if present[number] > _MIN_KNOWN_SHARE * whole[number]
    }


def regions_of_voxels(meshes: Meshes, local: LocalThickness) -> Ints:
    """For each of the input's voxels in their order: the region of the spoke that it lies on."""
    return meshes.region[vertices_holding(meshes, local.boundary.shape.mask.centres())]


def figures_of_model(names: Sequence[str], meshes: Meshes) -> ByRegion:
    means = region_means(names, meshes.region, 2 * meshes.radius, meshes.medial.vertex_areas())
    return {name: {"mean_thickness_mm": mean} for name, mean in means.items()}


def figures_of_fit(
    names: Sequence[str], meshes: Meshes, local: LocalThickness, numbers: Ints, measured: Floats, missing: Ints
) -> ByRegion:
    """Volume and local thickness are those of the input's own voxels, whose regions are the `numbers`."""
    volumes = np.bincount(numbers, minlength=len(names) + 1)[1:] / len(numbers) * local.boundary.shape.volume()
    areas = meshes.medial.vertex_areas()
    columns = (
        dict(zip(names, volumes.tolist(), strict=True)),
        region_means(names, numbers, local.values, np.ones(len(numbers))),
        region_means(names, meshes.region, np.where(missing > AT_FAULT, np.nan, measured), areas),
        region_means(names, meshes.region, np.where(missing > 0, np.nan, 2 * meshes.radius), areas),
    )
    return {
        name: {key: column[name] for key, column in zip(REGION_FIGURES, columns, strict=True) if name in column}
        for name in names
    }


def in_brief(figures: dict[str, float]) -> str:
    """The first of its thicknesses, and its volume."""
    thickness = [f"{rounded(value)} mm thick" for key, value in figures.items() if key != "volume_mm3"]
    volume = [f"{rounded(value)} mm³" for key, value in figures.items() if key == "volume_mm3"]
    return ", ".join([*thickness[:1], *volume])
