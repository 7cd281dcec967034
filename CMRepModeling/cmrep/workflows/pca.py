"""The `pca` and `synthesize` jobs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.choices import METHODS, PCA_FEATURES, require_choice, require_range
from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_input
from cmrep.io.images import read_volume
from cmrep.io.nifti import nifti_bytes
from cmrep.io.results import Result, check_destination, read_result, write_result
from cmrep.io.study import SAMPLED, Study
from cmrep.io.tables import csv_bytes
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting import page
from cmrep.reporting.figures import bar_chart, lattice_figure
from cmrep.reporting.pictures import principal_views, render
from cmrep.stats.components import principal_components
from cmrep.stats.design import Row
from cmrep.stats.shape_space import FARTHEST_CHECKED
from cmrep.words import counted, split_list
from cmrep.workflows.modes import ModelModes, SurfaceModes, read_modes
from cmrep.workflows.sample import LATTICE, LATTICE_AFFINE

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
    if study.report["boundary"] is None:
        raise InputError(f"{cohort} holds m-reps: give the SPHARM cohort that they were built from.")
    kind = ModelModes if study.method in METHODS else SurfaceModes
    empty, vectors, weighted = kind.of(study, rows, scale)
    blocks = [weighted] if features != "appearance" else []
    appearance = None if features == "shape" else np.array([_appearance(study, row) for row in rows])
    found = principal_components(*blocks, *([] if appearance is None else [appearance / np.sqrt(appearance.shape[1])]))
    if not len(found.variances) or found.variances[0] < 1e-16:
        raise InputError("The subjects are all alike, so there is no variation to analyse.")
    listener(Progress("Checking the mean", 0.1))
    stored = empty.with_modes(found, vectors, modes, warnings)
    space, mean, reach = stored.space, stored.mean_report(), []
    for mode in range(len(space.modes)):
        listener(Progress(f"Checking mode {mode + 1}", 0.2 + 0.7 * mode / len(space.modes)))
        reach.append([sign * space.valid_reach(mode, sign) * mean["valid"] for sign in (-1, 1)])
    share = found.explained[: len(reach)].sum()
    summary = f"{share:.0%} of the variance of {len(rows)} subjects lies in {counted(len(reach), 'mode')}."
    report = {
        **mean,
        "verdict": " ".join([summary, *(f"Mean: {problem}" for problem in mean["problems"])]),
        "warnings": warnings,
        "subjects": [row["id"] for row in rows],
        "excluded": study.excluded,
        "variances": found.variances.tolist(),
        "explained": found.explained.tolist(),
        "valid_sd": reach,
        "inputs": study.inputs(),
        "settings": {"features": features, "scale": scale, "modes": modes, "include_poor": include_poor},
    }
    numbers = range(1, len(found.variances) + 1)
    variance = zip(
        numbers, found.variances.tolist(), found.explained.tolist(), np.cumsum(found.explained).tolist(), strict=True
    )
    scores = [[row["id"], *each] for row, each in zip(rows, found.scores.tolist(), strict=True)]
    files = {
        **stored.files(),
        "scores.csv": csv_bytes(["id", *(f"PC{number}" for number in numbers)], scores),
        "variance.csv": csv_bytes(["mode", "variance", "explained", "cumulative"], variance),
    }
    sections = _shape_sections(stored, report)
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


def _shape_sections(stored: ModelModes | SurfaceModes, report: dict[str, Any]) -> list[str]:
    view = principal_views(stored.layers([])[0].surface.points)[0]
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
        pictures = [page.image(render(stored.layers([0.0] * mode + [score]), view, 300)) for score in scores]
        caption = f"Mode {mode + 1} at {scores[0]:.1f}, 0 and {scores[2]:.1f} SD, each scaled to fit."
        sections.append(page.figure(pictures, caption))
    return sections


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
    stored = read_modes(pca)
    common = {
        "inputs": [describe_input(read_result(pca).folder / name) for name in stored.sources],
        "settings": {"scores": values, "nearest_valid": nearest_valid},
    }
    return write_result(output, "synthesize", *stored.synthesized(values, nearest_valid, common))
