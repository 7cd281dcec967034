"""A normative reference from a cohort's controls, and one patient against it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.results.norms import MEASURES, Reference
from cmrep.io.sources import read_model
from cmrep.medial.model import MIRROR, Model
from cmrep.medial.outputs import AT_FAULT, MEASURED, evaluate
from cmrep.options import AUTO, AnalysisOptions, FitOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.assessment import Assessment, size_figures
from cmrep.quality.report import OWN_FIGURES, Report
from cmrep.stats.columns import ID, NUMBERS, Column, Row
from cmrep.stats.dependence import is_named_for_people, names_a_setting, person_columns
from cmrep.stats.norm_covariates import Covariate
from cmrep.stats.norms import (
    UNUSUAL_CENTILE,
    NormativeModel,
    UnusualRegions,
    fit_map,
    fit_measure,
    leverages,
    unusual_regions,
)
from cmrep.stats.procrustes import generalised_procrustes
from cmrep.stats.selection import column_of_condition
from cmrep.study.passes import first_fit
from cmrep.study.study import CORRECTED, Study, subject_files
from cmrep.surfaces.smoothing import HeatKernel
from cmrep.surfaces.surface import Surface

_MIN_PEOPLE = 8
_MIN_FREEDOM = 5
_MIN_IN_GROUP = 3  # people; the mean of fewer would nearly be a subject's own data
_MAX_LEVERAGE = 0.9  # likewise
_ADVISED_PEOPLE = 30
USUAL_CENTILES = {"Low": 2.5, "Expected": 50.0, "High": 97.5}


@dataclass(frozen=True)
class Deviation:
    arrays: dict[str, np.ndarray]  # on the patient's skeleton
    peaks: Sequence[int] = ()  # a vertex in each unusual region
    centiles: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the keys of MEASURES


def make_reference(study: Study, options: AnalysisOptions, listener: Listener) -> tuple[Reference, Surface, Report]:
    """With the mean skeleton. Nothing that is stored may name a subject, so the usual lists of ids become counts."""
    grouped = [study.columns.find(name).name for name in options.categorical]
    names = dict.fromkeys([*(study.columns.find(name).name for name in options.covariates), *grouped])
    columns = [study.columns.find(name) for name in names]
    notes: list[str] = []
    warnings: list[str] = []
    rows = _rows_with_values(study, columns, grouped, options.include_poor, warnings)
    persons = _persons(study, rows, options.person, notes)
    coded = [Covariate.of(column, rows, column.name in grouped) for column in columns]
    design = np.column_stack([np.ones(len(rows)), *(matrix for _, matrix in coded)])
    _check_design(coded, design, persons, warnings)

    feature = options.feature or "Thickness"
    skeleton, thickness, figures = _measured(study, rows, feature, options.smooth, listener)
    listener(Progress("Leaving each person out", 0.9))
    model, largest = fit_map(design, thickness, persons, skeleton.vertex_areas())
    reference = Reference(
        template=_template_of(study, rows[0], warnings),
        fit=FitOptions.among(study.report["settings"]),
        smooth=options.smooth,
        sides=sorted({"right" if row["mirrored"] else "left" for row in rows}),
        covariates=[covariate for covariate, _ in coded],
        thickness=model,
        largest=largest,
        measures={key: fit_measure(design, values, persons) for key, values in figures.items()},
        feature=feature,
        rounds_off=study.report["version"].startswith(("0.1.", "0.2.")),
    )
    if _is_in_passes(study):
        notes.append("The cohort's first fits were used, since a patient is fitted alone too.")
    shown = [
        each for each in options.where if column_of_condition(each, study.columns).name in _describing(study, rows)
    ]
    where = [*shown, *(["chosen by id"] if shown != options.where else [])]
    settings = {"covariates": list(names), "categorical": grouped, "where": where, **reference.fit.recipe()}
    inputs = [{**each, "path": "the cohort"} for each in study.inputs()[:1]]
    values = {"people": largest.people, "rows": len(rows)}
    return reference, skeleton, Report(warnings=warnings, notes=notes, values=values, inputs=inputs, settings=settings)


def deviation_from(reference: Reference, covariates: Floats, fit: Assessment) -> Deviation:
    """`covariates` are the patient's row of the reference's design. A fit that is not good gives no finding."""
    skeleton = fit.meshes.medial
    thickness = _smoothed(skeleton, fit.parts()["medial"].arrays[reference.feature], reference.smooth)
    expected = reference.thickness.at_centile(covariates, 50)
    z = p_fwe = difference = np.full(len(thickness), np.nan)
    found = UnusualRegions(np.zeros(len(z), int), np.zeros(0, int))
    centiles = {}
    if fit.report.good:
        assert fit.missing is not None
        is_known = fit.missing <= (AT_FAULT if reference.feature == MEASURED else 0)
        z = reference.thickness.z(covariates, thickness) * is_known
        p_fwe = reference.largest.p_fwe(z)
        found = unusual_regions(skeleton, z, p_fwe)
        difference = np.where(is_known, thickness - expected, np.nan)
        z = np.where(is_known, z, np.nan)
        centiles = {key: _centile(fit.report.values[key], each, covariates) for key, each in reference.measures.items()}
    arrays = {"z": z, "p_fwe": p_fwe, "Thickness": thickness, "Expected": expected, "Difference": difference}
    return Deviation({**arrays, "Region": found.numbers}, found.peaks.tolist(), centiles)


def _centile(value: float, model: NormativeModel, covariates: Floats) -> dict[str, Any]:
    z = model.z(covariates, np.array([value])).item()
    centile = 100 * float(special.ndtr(z))
    usual = {name.lower(): model.at_centile(covariates, each).item() for name, each in USUAL_CENTILES.items()}
    unusual = min(centile, 100 - centile) < UNUSUAL_CENTILE
    return {"value": value, **usual, "z": z, "centile": centile, "unusual": unusual}


def _is_in_passes(study: Study) -> bool:
    return bool(study.report["settings"].get("refine") or study.report["settings"].get("within"))


def _describing(study: Study, rows: list[Row]) -> list[str]:
    """The columns that describe subjects, and do not name them."""
    naming = {each.name for each in person_columns(study.columns, rows)}
    return [each.name for each in study.columns.covariates if each.name not in naming and not is_named_for_people(each)]


def _rows_with_values(
    study: Study, columns: list[Column], grouped: list[str], include_poor: bool, warnings: list[str]
) -> list[Row]:
    rows = study.included(include_poor)
    if unusable := len(study.rows) - len(rows):
        warnings.append(f"Left out {unusable} that are excluded, or whose fit is not good: see the cohort's report.")
    for column in columns:
        known = [row for row in rows if not column.is_missing(row)]
        if known and column.kind(known) == NUMBERS and column.name not in grouped:
            known = column.without_sentinels(known, [])
            if names_a_setting(column.name):
                warnings.append(f"The {column.name} was taken as a slope. If it names groups, give --categorical.")
        if len(known) < len(rows):
            warnings.append(f"Left out {len(rows) - len(known)} whose {column.name} is missing.")
        rows = known
    if len(rows) < _MIN_PEOPLE:
        raise InputError(f"Only {len(rows)} subjects can be used, and norms need {_MIN_PEOPLE}. {' '.join(warnings)}")
    if doubtful := sum(bool(row.get("pose_doubtful")) for row in rows):
        warnings.append(f"The pose is in doubt for {doubtful}, which may blur the map: see the cohort's report.")
    return rows


def _persons(study: Study, rows: list[Row], person: str | None, notes: list[str]) -> Ints:
    files = subject_files(study, rows).files
    if person:
        column = study.columns.find(person, study.columns.ids, files)
    else:
        column = next(filter(is_named_for_people, person_columns(study.columns, rows)), files)
    keys = [f"{ID} {row['id']}" if column.is_missing(row) else f"value {column.key(row)}" for row in rows]
    persons = np.unique(keys, return_inverse=True)[1]
    if persons.max() + 1 < len(rows):
        notes.append(f"Rows that share a {column.name} count as one person.")
    return persons


def _check_design(coded: list[tuple[Covariate, Floats]], design: Floats, persons: Ints, warnings: list[str]) -> None:
    people = int(persons.max()) + 1
    for covariate, matrix in coded:
        if not np.ptp(matrix, axis=0).any():
            raise InputError(f"All these subjects have the same {covariate.name}: leave it out of the covariates.")
        groups = np.unique(matrix, axis=0, return_inverse=True)[1].ravel()
        if covariate.levels and min(len({*persons[groups == each]}) for each in {*groups}) < _MIN_IN_GROUP:
            raise InputError(
                f"A group of {covariate.name} has fewer than {_MIN_IN_GROUP} people, whose own data the reference "
                "would give away: leave them out with --where, or leave that covariate out."
            )
    if people < (needed := max(_MIN_PEOPLE, design.shape[1] + _MIN_FREEDOM)):
        raise InputError(f"There are only {people} people, and norms with these covariates need at least {needed}.")
    standardised = design / np.linalg.norm(design, axis=0)
    if np.linalg.cond(standardised) > 1e6:
        raise InputError("One of the covariates follows from the others: leave it out.")
    if leverages(standardised, persons).max() > _MAX_LEVERAGE:
        raise InputError(
            "One person's covariates lie so far from the others' that the reference would give their data away: "
            "check the table for a mistake, or leave them out with --where."
        )
    if people < _ADVISED_PEOPLE:
        warnings.append(f"With only {people} people, the usual range is wide, and small deviations are missed.")


def _measured(
    study: Study, rows: list[Row], feature: str, smooth: float, listener: Listener
) -> tuple[Surface, Floats, dict[str, Floats]]:
    """The mean skeleton, the (rows, vertices) thickness, and the figures; each as `deviation` measures a patient."""
    if feature == MEASURED and _is_in_passes(study):
        raise InputError(
            f"A patient is fitted alone, so norms of {MEASURED} need a cohort whose subjects were too: run it without "
            "--refine and --within."
        )
    all_mirrored = all(row["mirrored"] for row in rows)
    skeletons: list[Surface] = []
    thickness: list[Floats] = []
    figures = []
    for index, row in enumerate(rows):
        listener(Progress("Measuring the controls", 0.9 * index / len(rows)))
        was_refitted = _is_in_passes(study) and not row.get(CORRECTED)
        meshes = evaluate(first_fit(study.folder, row) if was_refitted else study.models([row])[0])
        if skeletons and len(meshes.radius) != len(thickness[0]):
            raise InputError(f"The fit of {row['id']} does not correspond to the others': run the cohort again.")
        skeletons.append(meshes.medial.transformed(MIRROR) if row["mirrored"] and not all_mirrored else meshes.medial)
        if feature == MEASURED:
            own, whole = _stored_measurements(study, row)
        else:
            own = 2 * meshes.radius
            whole = {key: value for key, value in size_figures(meshes).items() if key in MEASURES}
        thickness.append(_smoothed(meshes.medial, own, smooth))
        figures.append(whole)
    mean = Surface(generalised_procrustes([each.points for each in skeletons])[0], skeletons[0].faces)
    return mean, np.array(thickness), {key: np.array([each[key] for each in figures]) for key in figures[0]}


def _stored_measurements(study: Study, row: Row) -> tuple[Floats, dict[str, float]]:
    arrays = read_own_mesh(study.folder / row["folder"] / "medial.vtk", [MEASURED]).point_arrays
    if MEASURED not in arrays:
        raise InputError(f"The fit of {row['id']} is too old to have {MEASURED}: run the cohort again.")
    return arrays[MEASURED].astype(float), {key: row[key] for key in OWN_FIGURES}


def _smoothed(skeleton: Surface, thickness: Floats, fwhm: float) -> Floats:
    """Positive, as its logarithm is taken: a hole counts as the thinnest place that has any thickness."""
    smooth = HeatKernel(skeleton, fwhm).smooth(thickness[None])[0] if fwhm else thickness
    return np.maximum(smooth, thickness[thickness > 0].min())


def _template_of(study: Study, row: Row, warnings: list[str]) -> Model:
    """The cohort's own, if it is still there. Otherwise the copy that each fit keeps."""
    name = study.report["settings"]["template"]
    checksums = {each["sha256"] for each in study.report["inputs"]}
    paths = [each["path"] for each in study.report["inputs"] if each["path"].lower().endswith(".cmrep")]
    for candidate in (study.folder / "template.cmrep" if name.lower() == AUTO else name, *paths):
        with suppress(InputError):
            source = read_model(candidate)
            if checksums.issuperset(each["sha256"] for each in source.inputs):
                return replace(source.model, template=None)
    (model,) = study.models([row])
    if (template := model.own_template()) is None:
        raise InputError(f"The cohort's template, {name}, has changed or gone: run the cohort again.")
    if model.towards is not None:
        warnings.append("The cohort's template has gone, and its copy cannot be turned by --towards.")
    return template
