"""A normative reference, as its folder holds it."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import existing_file
from cmrep.io.models import load_model, model_files
from cmrep.io.results.stored import StoredResult, name_of, opened
from cmrep.medial.model import Model
from cmrep.options import FitOptions
from cmrep.stats.norm_covariates import Covariate
from cmrep.stats.norms import LargestDeviation, NormativeModel
from cmrep.version import PRODUCT

NORMS = "norms.json"
FORMAT_VERSION = 2  # which names its feature
MEASURES = {
    "target_volume_mm3": "Input's volume",
    "mean_local_thickness_mm": "Mean local thickness",
    "volume_mm3": "Volume",
    "mean_thickness_mm": "Mean thickness",
}
RESEARCH_USE = "For research use only: this is not a medical device, and not a diagnosis."
_TEMPLATE = "template"
_DIGITS = 9  # significant


@dataclass(frozen=True)
class Reference:
    template: Model
    fit: FitOptions  # whose recipe a patient's fit must share
    smooth: float  # full width at half maximum, mm
    sides: list[str]  # that its subjects' fits had
    covariates: list[Covariate]
    thickness: NormativeModel
    largest: LargestDeviation
    measures: dict[str, NormativeModel]  # by some of the keys of MEASURES
    feature: str  # the point array that `thickness` is of
    rounds_off: bool  # whether its fits took the end of an image for a boundary, as those before 0.3 did
    structure: str = ""  # a built-in template's name, if its subjects were known to be that
    max_misfit: float | None = None  # of a fit to the template, beyond which it is of something else; since 0.3
    regions: dict[str, NormativeModel] = field(default_factory=dict)  # of the feature's mean in the template's


def reference_files(reference: Reference) -> dict[str, bytes]:
    values = {
        "format_version": FORMAT_VERSION,
        "fit": reference.fit.recipe(),
        "feature": reference.feature,
        "rounds_off": reference.rounds_off,
        "structure": reference.structure,
        "max_misfit": reference.max_misfit,
        "smooth": reference.smooth,
        "sides": reference.sides,
        "covariates": [asdict(each) for each in reference.covariates],
        "thickness": asdict(reference.thickness),
        "largest": asdict(reference.largest),
        "measures": {key: asdict(model) for key, model in reference.measures.items()},
        "regions": {name: asdict(model) for name, model in reference.regions.items()},
    }
    content = json.dumps(values, default=_rounded_list, separators=(",", ":"), allow_nan=False)
    return {NORMS: content.encode(), **model_files(reference.template, _TEMPLATE)}


def read_reference(result: StoredResult) -> Reference:
    with opened(result) as folder:
        template = load_model(folder / f"{_TEMPLATE}.cmrep")
        content = existing_file(folder / NORMS).read_bytes()
    try:
        values = json.loads(content)
        if values["format_version"] <= FORMAT_VERSION:
            return _reference_of(values, template)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{NORMS} in {name_of(result)} is damaged: copy the reference again.") from error
    raise InputError(f"{name_of(result)} was written by a newer version of {PRODUCT}: upgrade to read it.")


def _reference_of(values: dict[str, Any], template: Model) -> Reference:
    covariates = [Covariate(**each) for each in values["covariates"]]
    columns = 1 + sum(len(each.centre) for each in covariates)
    return Reference(
        template=template,
        fit=FitOptions(**values["fit"]),
        smooth=float(values["smooth"]),
        sides=list(values["sides"]),
        covariates=covariates,
        thickness=_model_of(values["thickness"], columns),
        largest=LargestDeviation(**values["largest"]),
        measures={key: _model_of(values["measures"][key], columns) for key in MEASURES if key in values["measures"]},
        feature=values["feature"] if values["format_version"] > 1 else "Thickness",
        rounds_off=values["rounds_off"] if values["format_version"] > 1 else True,
        structure=values.get("structure", ""),
        max_misfit=values.get("max_misfit"),
        regions={name: _model_of(each, columns) for name, each in values.get("regions", {}).items()},
    )


def _model_of(values: dict[str, Any], columns: int) -> NormativeModel:
    spread = np.array(values["spread"], float).ravel()
    return NormativeModel(
        power=float(values["power"]),
        coefficients=np.array(values["coefficients"], float).reshape(columns, len(spread)),
        spread=spread,
        spread_slopes=np.array(values["spread_slopes"], float).reshape(columns),
        covariance=np.array(values["covariance"], float).reshape(columns, columns),
        freedom=int(values["freedom"]),
    )


def _rounded_list(array: np.ndarray) -> list[Any]:
    return np.char.mod(f"%.{_DIGITS}g", array).astype(float).tolist()
