"""The `pca` and `synthesize` jobs."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.choices import PCA_FEATURES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.fitting.shape_space import FARTHEST_CHECKED, ShapeSpace, aligned_coefficients, in_millimetres
from cmrep.io.files import PathLike, damaged, describe_input, existing_file
from cmrep.io.images import read_volume
from cmrep.io.legacy_vtk import vtk_bytes
from cmrep.io.models import load_model, model_files
from cmrep.io.nifti import nifti_bytes
from cmrep.io.results import Result, check_destination, read_result, write_result
from cmrep.io.tables import csv_bytes
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.stats.components import principal_components
from cmrep.words import counted, split_list
from cmrep.workflows.assessment import assess, credits_of, evaluate, solvable
from cmrep.workflows.cohorts.study import Row, Study
from cmrep.workflows.cohorts.subject_job import SAMPLED
from cmrep.workflows.model_folder import model_folder_files
from cmrep.workflows.reporting import page
from cmrep.workflows.reporting.figures import bar_chart, lattice_figure, skeleton_layers
from cmrep.workflows.reporting.pictures import principal_views, render
from cmrep.workflows.sample import LATTICE, LATTICE_AFFINE

_MODES_FILE = "modes.json"
_PICTURED = 3


def pca(
    cohort: PathLike,
    output: PathLike,
    *,
    features: str = PCA_FEATURES[0],
    scale: bool = False,
    modes: int = 10,
    include_poor: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Principal components of a cohort's "shape", "appearance" or "both", after Procrustes alignment.

    With `scale`, size is removed too. The first `modes` modes are stored, each with how far it stays valid.
    """
    require_choice("kind of features", features, PCA_FEATURES)
    require_range("number of modes", modes, 1, 1000)
    check_destination(output, "pca")
    listener = progress or ignore_progress
    listener(Progress("Aligning", 0.0))
    study = Study.open(cohort)
    warnings: list[str] = []
    rows = study.usable(include_poor, features != "shape", warnings)
    models = [load_model(study.folder / row["folder"] / "model.cmrep") for row in rows]
    if other := [
        row["id"] for row, m in zip(rows, models, strict=True) if not np.array_equal(m.faces, models[0].faces)
    ]:
        raise InputError(
            f"The model of {other[0]} does not correspond to that of {rows[0]['id']}: run the cohort again."
        )
    with solvable("The mean model"):
        mean, vectors = aligned_coefficients(models, scale)
        blocks = [in_millimetres(mean, vectors)] if features != "appearance" else []
    appearance = None if features == "shape" else np.array([_appearance(study, row) for row in rows])
    found = principal_components(*blocks, *([] if appearance is None else [appearance / np.sqrt(appearance.shape[1])]))
    if not len(found.variances) or found.variances[0] < 1e-16:
        raise InputError("The subjects are all alike, so there is no variation to analyse.")
    space = ShapeSpace(mean, found.modes_of(vectors)[:modes])

    assessment, reach = assess(mean), []
    for mode in range(len(space.modes)):
        listener(Progress(f"Checking mode {mode + 1}", 0.2 + 0.7 * mode / len(space.modes)))
        reach.append([sign * space.valid_reach(mode, sign) * assessment.report["valid"] for sign in (-1, 1)])
    share = found.explained[: len(reach)].sum()
    summary = f"{counted(len(reach), 'mode')} of {len(rows)} subjects hold {share:.0%} of the variance."
    report = {
        **assessment.report,
        "verdict": " ".join([summary, *(f"Mean: {problem}" for problem in assessment.report["problems"])]),
        "warnings": warnings,
        "subjects": [row["id"] for row in rows],
        "variances": found.variances.tolist(),
        "explained": found.explained.tolist(),
        "valid_sd": reach,
        "notes": credits_of(mean),
        "inputs": study.inputs(),
        "settings": {"features": features, "scale": scale, "modes": modes, "include_poor": include_poor},
    }
    numbers = range(1, len(found.variances) + 1)
    variance = zip(
        numbers, found.variances.tolist(), found.explained.tolist(), np.cumsum(found.explained).tolist(), strict=True
    )
    scores = [[row["id"], *each] for row, each in zip(rows, found.scores.tolist(), strict=True)]
    files = {
        **model_files(mean, "mean"),
        _MODES_FILE: json.dumps(space.modes.tolist()).encode(),
        "modes.vtk": _modes_mesh(space),
        "scores.csv": csv_bytes(["id", *(f"PC{number}" for number in numbers)], scores),
        "variance.csv": csv_bytes(["mode", "variance", "explained", "cumulative"], variance),
    }
    sections = _shape_sections(space, report)
    if appearance is not None:
        pattern, changes = appearance.mean(0).reshape(LATTICE), found.modes_of(appearance)[:modes].reshape(-1, *LATTICE)
        files["appearance_mean.nii.gz"] = nifti_bytes(pattern.astype(np.float32), LATTICE_AFFINE)
        files["appearance_modes.nii.gz"] = nifti_bytes(np.moveaxis(changes, 0, -1).astype(np.float32), LATTICE_AFFINE)
        sections.append(
            lattice_figure(pattern, "The mean appearance, from xi = -0.75 to 0.75, with u across and v up.")
        )
        sections += [
            lattice_figure(each, f"Appearance along mode {n}.", True) for n, each in enumerate(changes[:_PICTURED], 1)
        ]
    files["report.html"] = page.page("Principal components", report, sections)
    return write_result(output, "pca", report, files)


def _appearance(study: Study, row: Row) -> Floats:
    """Standardised for each subject, since a scanner's units mean nothing. Unknown values become the mean."""
    values = read_volume(study.folder / row["folder"] / SAMPLED / "lattice.nii.gz").layers.ravel().astype(float)
    return np.nan_to_num((values - np.nanmean(values)) / (np.nanstd(values) or 1))


def _modes_mesh(space: ShapeSpace) -> bytes:
    """The mean boundary, with its motion for one standard deviation of each mode."""
    boundary, step, arrays = evaluate(space.mean).boundary, 0.01, {}
    for mode in range(len(space.modes)):
        moved = evaluate(space.model_at([0.0] * mode + [step])).boundary
        arrays[f"Mode{mode + 1}"] = (moved.points - boundary.points) / step
    return vtk_bytes(boundary.points, faces=boundary.faces, point_arrays=arrays)


def _shape_sections(space: ShapeSpace, report: dict[str, Any]) -> list[str]:
    mean = evaluate(space.mean)
    view, limits = principal_views(mean.boundary.points)[0], (0.0, 1.2 * float(mean.radius.max()))
    rows = [
        (mode + 1, f"{report['explained'][mode]:.1%}", f"{low:.1f} to {high:.1f}")
        for mode, (low, high) in enumerate(report["valid_sd"])
    ]
    scree = page.image(bar_chart(np.array(report["explained"][:20])))
    sections = [
        page.figure([scree], "The share of the variance in each mode. Lines are 10 % apart."),
        page.table(rows, ("Mode", "Variance", f"Valid, in SD (checked to {FARTHEST_CHECKED:g})")),
    ]
    for mode, (low, high) in enumerate(report["valid_sd"][:_PICTURED]):
        scores = max(low, -2), 0, min(high, 2)
        shapes = [evaluate(space.model_at([0.0] * mode + [score])) for score in scores]
        pictures = [page.image(render(skeleton_layers(each, limits), view, 300)) for each in shapes]
        caption = f"Mode {mode + 1} at {scores[0]:.1f}, 0 and {scores[2]:.1f} SD, each scaled to fit. Radius:"
        sections.append(page.figure(pictures, caption, page.legend(*limits)))
    return sections


def load_shape_space(folder: PathLike) -> ShapeSpace:
    result = read_result(folder)
    if result.report["command"] != "pca":
        raise InputError(f"{folder} is a result of '{result.report['command']}': give the folder that `pca` wrote.")
    path = existing_file(result.folder / _MODES_FILE)
    try:
        modes = np.array(json.loads(path.read_bytes()), float)
    except ValueError as error:
        raise damaged(path, "a list of modes") from error
    return ShapeSpace(load_model(result.folder / "mean.cmrep"), modes)


def synthesize(
    pca: PathLike,
    output: PathLike,
    *,
    scores: str | Sequence[float] = (),
    nearest_valid: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Writes the model at these scores, in standard deviations from the first mode on, of a `pca` result.

    If that model is not valid, the result is not `good`; `nearest_valid` writes a valid one near it instead.
    """
    check_destination(output, "synthesize")
    (progress or ignore_progress)(Progress("Solving", 0.0))
    try:
        values = [float(score) for score in split_list(scores)]
    except ValueError:
        raise InputError(f"The scores {scores} are not understood: give numbers, as in --scores=2,0,-1.5.") from None
    space = load_shape_space(pca)
    wanted = space.model_at(values)
    model = space.nearest_valid(values) if nearest_valid else wanted
    assessment = assess(model)
    report = {
        **assessment.report,
        "notes": credits_of(model),
        "inputs": [describe_input(read_result(pca).folder / name) for name in ("mean.vtk", _MODES_FILE)],
        "settings": {"scores": values, "nearest_valid": nearest_valid},
    }
    if not np.array_equal(model.points, wanted.points):
        moved = np.linalg.norm(model.points - wanted.points, axis=1).mean()
        report["warnings"].append(
            f"The model at these scores is not valid. This one is {moved:.2g} mm from it on average."
        )
    elif not report["valid"]:
        report["warnings"].append("These scores lie beyond the valid models: --nearest-valid gives one that is.")
    return write_result(
        output, "synthesize", report, model_folder_files("A model of the shape space", model, assessment, report, None)
    )
