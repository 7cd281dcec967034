"""What is said of a shape's own thickness, and of a model's against it."""

import numpy as np

from cmrep.medial.boundary import Meshes
from cmrep.medial.outputs import MEASURED
from cmrep.quality.report import PERCENTILES, Report, rounded
from cmrep.thickness.boundary import Boundary
from cmrep.thickness.local import LocalThickness
from cmrep.thickness.measured import misfits
from cmrep.words import at_place, counted

_MIN_RESOLVED = 2  # voxels
_MAX_UNRESOLVED = 0.25  # of the volume
_MAX_OPEN = 0.5  # likewise


def own_figures(local: LocalThickness) -> dict[str, float]:
    return {"target_volume_mm3": local.boundary.shape.volume(), "mean_local_thickness_mm": local.mean()}


def assess_thickness(local: LocalThickness) -> Report:
    shape = local.boundary.shape
    values = own_figures(local) | {"sd_local_thickness_mm": float(local.values.std(dtype=float))}
    values |= zip(PERCENTILES, np.percentile(local.values, list(PERCENTILES.values())).tolist(), strict=True)
    places = {name: place for name, place in (("thinnest", local.thinnest()), ("thickest", local.thickest())) if place}
    values |= {f"{name}_mm": place.thickness for name, place in places.items()}

    warnings = list(shape.warnings)
    unresolved = np.mean(local.values < _MIN_RESOLVED * local.boundary.voxel)
    if unresolved > _MAX_UNRESOLVED and shape.given_surface is None:
        warnings.append(
            f"{unresolved:.0%} of it is under {_MIN_RESOLVED} voxels thick, where thickness is rough and reads high. "
            "Segment it on a finer grid."
        )
    if np.average(local.balls.is_open, weights=local.balls.radii**2) > _MAX_OPEN:
        warnings.append(
            "Most of its thickness is bounded only by the end of the image, and so is uncertain. If the image was "
            "cropped to the object, pad it with empty voxels."
        )
    return Report(
        summary=f"The mean local thickness is {rounded(local.mean())} mm.",
        valid=True,
        warnings=warnings,
        notes=shape.notes,
        values={**values, **{f"{name}_ras": place.ras for name, place in places.items()}},
    )


def report_of_misfits(meshes: Meshes, boundary: Boundary) -> Report:
    found = misfits(meshes, boundary)
    if not found:
        return Report()
    places = meshes.medial.points[[each.worst for each in found]].round(2).tolist()
    sizes = [f"{abs(each.excess):.2g} mm too {'thick' if each.excess > 0 else 'thin'}" for each in found]
    others = f", and is off at {counted(len(found) - 1, 'more place')}" if len(found) > 1 else ""
    warning = f"The model is {sizes[0]} {at_place(places[0])}{others}. There, read {MEASURED}, the input's own."
    rows = [
        {"message": f"The model is {size}.", "excess_mm": each.excess, "area_mm2": each.area, "place_ras": place}
        for each, size, place in zip(found, sizes, places, strict=True)
    ]
    return Report(model_warnings=[warning], values={"misfits": rows})
