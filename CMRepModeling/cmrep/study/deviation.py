"""One patient against a normative reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from cmrep.arrays import Floats
from cmrep.io.results.norms import Reference
from cmrep.medial.boundary import Meshes
from cmrep.medial.model import Model
from cmrep.medial.outputs import AT_FAULT, MEASURED, evaluate
from cmrep.quality.assessment import Assessment
from cmrep.quality.regions import region_means
from cmrep.quality.report import Problem, Report
from cmrep.stats.norms import (
    UNUSUAL_CENTILE,
    NormativeModel,
    UnusualRegions,
    unusual_regions,
)
from cmrep.study.likeness import MAX_MISFIT, misfit, names_disagree
from cmrep.surfaces.smoothing import HeatKernel
from cmrep.surfaces.surface import Surface

USUAL_CENTILES = {"Low": 2.5, "Expected": 50.0, "High": 97.5}


@dataclass(frozen=True)
class Deviation:
    arrays: dict[str, np.ndarray]  # on the patient's skeleton
    peaks: Sequence[int] = ()  # a vertex in each unusual region
    centiles: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the keys of MEASURES
    regions: dict[str, dict[str, Any]] = field(default_factory=dict)  # likewise, by the names of the template's


def deviation_from(reference: Reference, covariates: Floats, fit: Assessment) -> Deviation:
    """`covariates` are the patient's row of the reference's design. A fit that is not good gives no finding."""
    skeleton = fit.meshes.medial
    own = fit.parts()["medial"].arrays[reference.feature]
    thickness = smoothed(skeleton, own, reference.smooth)
    expected = reference.thickness.at_centile(covariates, 50)
    z = p_fwe = difference = np.full(len(thickness), np.nan)
    found = UnusualRegions(np.zeros(len(z), int), np.zeros(0, int))
    centiles = {}
    regions = {}
    if fit.report.good:
        assert fit.missing is not None
        is_known = fit.missing <= (AT_FAULT if reference.feature == MEASURED else 0)
        z = reference.thickness.z(covariates, thickness) * is_known
        p_fwe = reference.largest.p_fwe(z)
        found = unusual_regions(skeleton, z, p_fwe)
        difference = np.where(is_known, thickness - expected, np.nan)
        z = np.where(is_known, z, np.nan)
        centiles = {key: _centile(fit.report.values[key], each, covariates) for key, each in reference.measures.items()}
        means = regional_thickness(fit.model, fit.meshes, np.where(is_known, own, np.nan))
        models = reference.regions
        regions = {name: _centile(mean, models[name], covariates) for name, mean in means.items() if name in models}
    arrays = {"z": z, "p_fwe": p_fwe, "Thickness": thickness, "Expected": expected, "Difference": difference}
    return Deviation({**arrays, "Region": found.numbers}, found.peaks.tolist(), centiles, regions)


def regional_thickness(model: Model, meshes: Meshes, thickness: Floats) -> dict[str, float]:
    names = model.regions.names if model.regions else ()
    return region_means(names, meshes.region, thickness, meshes.medial.vertex_areas())


def _centile(value: float, model: NormativeModel, covariates: Floats) -> dict[str, Any]:
    z = model.z(covariates, np.array([value])).item()
    centile = 100 * float(special.ndtr(z))
    usual = {name.lower(): model.at_centile(covariates, each).item() for name, each in USUAL_CENTILES.items()}
    unusual = min(centile, 100 - centile) < UNUSUAL_CENTILE
    return {"value": value, **usual, "z": z, "centile": centile, "unusual": unusual}


def other_structure(reference: Reference, fit: Assessment, name: str) -> Report:
    """Whether the patient's shape is of something else than the reference's. `name` is its file's own, or empty."""
    structure = f"the reference's {reference.structure.replace('-', ' ') or 'structure'}"
    if names_disagree(name, reference.structure):
        return Report(problems=[Problem(f"The input is named {name}, so it is not {structure}.", "Check the label.")])
    distance = misfit(evaluate(reference.template).boundary, fit.meshes.boundary)
    doubt = f"The shape is too unlike {structure} to be taken for one."
    if reference.max_misfit is None:
        return Report(warnings=[f"{doubt} Check the label."] if distance > MAX_MISFIT else [])
    return Report(
        problems=[Problem(doubt, "Check the label and the reference.")] if distance > reference.max_misfit else []
    )


def smoothed(skeleton: Surface, thickness: Floats, fwhm: float) -> Floats:
    """Positive, as its logarithm is taken: a hole counts as the thinnest place that has any thickness."""
    smooth = HeatKernel(skeleton, fwhm).smooth(thickness[None])[0] if fwhm else thickness
    return np.maximum(smooth, thickness[thickness > 0].min())
