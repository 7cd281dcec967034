"""A normative reference from a cohort's controls."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.io.files import existing_file
from cmrep.io.images.structures import structure_named
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.models import built_in_templates, subjects_in_mean
from cmrep.io.results.norms import MEASURES, Reference
from cmrep.io.sources import read_model
from cmrep.medial.model import MIRROR, Model
from cmrep.medial.outputs import MEASURED, evaluate
from cmrep.numerics.vectors import dot, transform_points
from cmrep.options import AUTO, AnalysisOptions, FitOptions
from cmrep.progress import Listener, Progress
from cmrep.quality.assessment import size_figures
from cmrep.quality.report import OWN_FIGURES, Report
from cmrep.stats.columns import ID, NUMBERS, Column, Row
from cmrep.stats.dependence import is_named_for_people, names_a_setting, person_columns
from cmrep.stats.norm_covariates import Covariate
from cmrep.stats.norms import (
    fit_map,
    fit_measure,
    leverages,
)
from cmrep.stats.procrustes import generalised_procrustes, procrustes, rms_radius
from cmrep.study.deviation import regional_thickness, smoothed
from cmrep.study.likeness import MAX_MISFIT, misfit
from cmrep.study.passes import first_fit
from cmrep.study.study import CORRECTED, Study, subject_files
from cmrep.surfaces.surface import Surface

_MIN_PEOPLE = 8
_MIN_FREEDOM = 5
_MIN_IN_GROUP = 3  # people; the mean of fewer would nearly be a subject's own data
_MAX_LEVERAGE = 0.9  # likewise
_ADVISED_PEOPLE = 30
_MISFIT_ALLOWANCE = 1.5  # over the controls' upper quartile
_MISFIT_SUBJECTS = 40  # enough for a quartile
_OWN_SHAPE_RATIO = 0.4  # a template lies about 0.2 times as far from the shape it was made of as from the mean
_AS_THE_MEAN = 0.02  # of its radius; a template this near the mean tells nothing more than that does


def make_reference(study: Study, options: AnalysisOptions, listener: Listener) -> tuple[Reference, Surface, Report]:
    """With the mean skeleton.

    It is to be shared, so its report is made here whole. The only words that it takes from the cohort are the names
    of its covariates and their groups; all else is a count, or a value that this package chose.
    """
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
    skeleton, thickness, figures, regional = _measured(study, rows, feature, options.smooth, listener)
    structure = _structure_of(study)
    _require_nobodys_template(study, rows[0], warnings)
    misfits = _misfits_to_template(study, rows)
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
        structure=structure,
        max_misfit=round(max(MAX_MISFIT, _MISFIT_ALLOWANCE * float(np.quantile(misfits, 0.75))), 3),
        regions={name: fit_measure(design, values, persons) for name, values in regional.items()},
    )
    if _is_in_passes(study):
        notes.append("The cohort's first fits were used, since a patient is fitted alone too.")
    if options.where:
        notes.append(f"{len(study.rows)} of the cohort's {len(study.report['subjects'])} rows met your conditions.")
    if study.report["settings"]["template"].lower() not in built_in_templates() and not _subjects_averaged(study):
        notes.append("It holds the template that the cohort was given. Share it only if that is nobody's own shape.")
    settings = {"covariates": list(names), "categorical": grouped, "feature": feature, "smooth": options.smooth}
    settings |= {"include_poor": options.include_poor, **reference.fit.recipe()}
    inputs = [{**each, "path": "the cohort"} for each in study.inputs()[:1]]
    values = {"people": largest.people, "rows": len(rows), "structure": structure or None}
    return reference, skeleton, Report(warnings=warnings, notes=notes, values=values, inputs=inputs, settings=settings)


def _is_in_passes(study: Study) -> bool:
    return bool(study.report["settings"].get("refine") or study.report["settings"].get("within"))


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
        notes.append("Rows of one person count once.")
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
) -> tuple[Surface, Floats, dict[str, Floats], dict[str, Floats]]:
    """The mean skeleton, the (rows, vertices) thickness, the figures, and the regions' means; each as for a patient."""
    if feature == MEASURED and _is_in_passes(study):
        raise InputError(
            f"A patient is fitted alone, so norms of {MEASURED} need a cohort whose subjects were too: run it without "
            "--refine and --within."
        )
    all_mirrored = all(row["mirrored"] for row in rows)
    skeletons: list[Surface] = []
    thickness: list[Floats] = []
    figures = []
    regional = []
    for index, row in enumerate(rows):
        listener(Progress("Measuring the controls", 0.9 * index / len(rows)))
        was_refitted = _is_in_passes(study) and not row.get(CORRECTED)
        model = first_fit(study.folder, row) if was_refitted else study.models([row])[0]
        meshes = evaluate(model)
        if skeletons and len(meshes.radius) != len(thickness[0]):
            raise InputError(f"The fit of {row['id']} does not correspond to the others': run the cohort again.")
        skeletons.append(meshes.medial.transformed(MIRROR) if row["mirrored"] and not all_mirrored else meshes.medial)
        if feature == MEASURED:
            own, whole = _stored_measurements(study, row)
        else:
            own = 2 * meshes.radius
            whole = {key: value for key, value in size_figures(meshes).items() if key in MEASURES}
        thickness.append(smoothed(meshes.medial, own, smooth))
        figures.append(whole)
        regional.append(regional_thickness(model, meshes, own))
    mean = Surface(generalised_procrustes([each.points for each in skeletons])[0], skeletons[0].faces)
    return mean, np.array(thickness), _columns(figures), _columns(regional)


def _columns(rows: list[dict[str, float]]) -> dict[str, Floats]:
    """Those that all rows have."""
    return {key: np.array([each[key] for each in rows]) for key in rows[0] if all(key in each for each in rows)}


def _stored_measurements(study: Study, row: Row) -> tuple[Floats, dict[str, float]]:
    arrays = read_own_mesh(study.folder / row["folder"] / "medial.vtk", [MEASURED]).point_arrays
    if MEASURED not in arrays:
        raise InputError(f"The fit of {row['id']} is too old to have {MEASURED}: run the cohort again.")
    return arrays[MEASURED].astype(float), {key: row[key] for key in OWN_FIGURES}


def _subjects_averaged(study: Study) -> int:
    """In the cohort's own template. 0 if it was given one, or that is not known."""
    with suppress(InputError):
        if study.report["settings"]["template"].lower() == AUTO:
            return subjects_in_mean(existing_file(study.folder / "template.cmrep"))
    return 0


def _misfits_to_template(study: Study, rows: list[Row]) -> list[float]:
    """Of some fits."""
    if (template := study.models(rows[:1])[0].own_template()) is None:
        return [0.0]
    surface = evaluate(template).boundary
    return [misfit(surface, _boundary_of(study, row)) for row in Study.some(rows, _MISFIT_SUBJECTS)]


def _boundary_of(study: Study, row: Row) -> Surface:
    return read_own_mesh(study.folder / row["folder"] / "boundary.vtk", ()).surface


def _require_nobodys_template(study: Study, fitted: Row, warnings: list[str]) -> None:
    """An automatic template that gives a subject's shape away is refused, and a given one warned of.

    The mean of the fits cannot take its place: a patient who is fitted from another template gets another thickness.
    """
    remedy = "run the cohort again with a built-in template, or with none and no template.cmrep in its folder"
    if 0 < (count := _subjects_averaged(study)) < _MIN_IN_GROUP:
        raise InputError(f"The cohort's template is of only {count}, whose shape the reference would hold: {remedy}.")
    if (template := study.models([fitted])[0].own_template()) is None:
        return
    surface = evaluate(template).boundary
    normals = surface.vertex_normals()
    distances = {}
    total = np.zeros(len(normals))
    for row in (each for each in study.report["subjects"] if each["valid"]):
        own = _boundary_of(study, row)
        pose = procrustes(own.points, surface.points, mirror=row["mirrored"])
        heights = dot(transform_points(pose, own.points) - surface.points, normals)
        distances[row["id"]] = np.sqrt((heights**2).mean())
        total += heights
    from_mean = np.sqrt(((total / len(distances)) ** 2).mean())
    nearest = min(distances, key=distances.__getitem__)
    if distances[nearest] < _OWN_SHAPE_RATIO * from_mean and from_mean > _AS_THE_MEAN * rms_radius(surface.points):
        if study.report["settings"]["template"].lower() == AUTO:
            raise InputError(
                f"The cohort's template is the shape of {nearest}, which a reference would hold: {remedy}."
            )
        warnings.append("Do not share this reference: the template that it holds is very like one subject's shape.")


def _structure_of(study: Study) -> str:
    """One of the built-in templates' names: that of the cohort's template, or else what its labels are called."""
    settings = study.report["settings"]
    names = [settings["template"], settings.get("segment"), *(settings.get("label") or ())]
    return next((found for name in names if (found := structure_named(str(name)).template) != AUTO), "")


def _template_of(study: Study, row: Row, warnings: list[str]) -> Model:
    """The cohort's, if it is still there. Otherwise the copy that each fit keeps."""
    name = study.report["settings"]["template"]
    checksums = {each["sha256"] for each in study.report["inputs"]}
    paths = [each["path"] for each in study.report["inputs"] if each["path"].lower().endswith(".cmrep")]
    for candidate in (study.folder / "template.cmrep" if name.lower() == AUTO else name, *paths):
        with suppress(InputError):
            source = read_model(candidate)
            # A built-in one keeps its shape in every release, though its files may gain regions.
            if name.lower() in built_in_templates() or checksums.issuperset(each["sha256"] for each in source.inputs):
                return replace(source.model, template=None)
    (model,) = study.models([row])
    if (template := model.own_template()) is None:
        raise InputError(f"The cohort's template, {name}, has changed or gone: run the cohort again.")
    if model.towards is not None:
        warnings.append("The cohort's template has gone, and its copy cannot be turned by --towards.")
    return template
