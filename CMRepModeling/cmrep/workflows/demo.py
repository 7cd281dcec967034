"""The `demo` job: one synthetic sample, or a small study with a known thinning, made, fitted and tested."""

from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.results.folders import Contents, check_destination
from cmrep.io.sources import ShapeSource, read_template
from cmrep.io.tables.tables import csv_bytes
from cmrep.options import FitOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of
from cmrep.quality.report import Problem, Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.views import pictures
from cmrep.voxels.image import Image
from cmrep.voxels.shape import Shape
from cmrep.voxels.synthetic import SAMPLE_NOTE, sample_image, sample_mask, thinned_place, varied_mask
from cmrep.words import at_place
from cmrep.workflows.cohort import cohort
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver
from cmrep.workflows.stats import compare

TABLE = "subjects.csv"
COHORT = "cohort"
PATIENT = "patient.nii.gz"
FIT_SETTINGS: dict[str, Any] = {"template": "hippocampus", "preset": "fast"}
_STATS = "stats"
_PER_GROUP = 10
_AGES = (45, 80)
_THINNING = 0.3  # of the patients' thickness, where it is greatest
_PATIENT_AGE = 60
_PATIENT_THINNING = 0.5  # one person must stand out from the controls' spread, and not only from their mean
_SYNTHETIC = "The study is synthetic: its shapes, images and ages are generated in code."


@job("demo")
def demo(output: PathLike | None = "cmrep-demo", *, progress: Listener = ignore_progress, **options: Any) -> Result:
    """Fits the hippocampus template to a synthetic sample, or makes a whole practice study.

    As for `cohort`, a script must make a study under `if __name__ == "__main__":`.

    Returns
    -------
    Result
        As from `fit`. Its folder also holds the sample, as sample.nii.gz. A study's holds subjects.csv, one more
        patient as patient.nii.gz, and the results in the folders cohort and stats.

    Examples
    --------
    >>> import cmrep
    >>> cmrep.demo().report["dice"] > 0.95
    True
    """
    if options["study"]:
        if output is None:
            raise InputError("A study is always on disk: give an output folder.")
        return _practice_study(check_destination(output, "demo"), progress)
    mask = sample_mask()
    source = ShapeSource(Shape(mask, notes=(SAMPLE_NOTE,), image=Image(sample_image(mask), mask.affine)), Report())
    settings = FitOptions(template="hippocampus")
    task = PreparedFit.of(source, read_template(settings), settings)
    contents = fit_contents("Fit of the synthetic sample", task.assessed(task.run(progress)))
    return deliver(
        output, "demo", contents + Contents(Report(), {"sample.nii.gz": nifti_bytes(mask.voxels, mask.affine)})
    )


def _practice_study(folder: Path, listener: Listener) -> Result:
    """The inputs are written first, so that an interrupted fit resumes as any cohort's does."""
    listener(Progress("Making the subjects", 0.0))
    files = _inputs()
    report = Report(notes=[_SYNTHETIC], settings={"study": True})
    unfinished = Problem("The study has not been fitted yet.", "Run the same command again.")
    deliver(folder, "demo", Contents(report + Report(problems=[unfinished]), files))
    fitting = part_of(listener, 0.05, 0.9)
    fitted = cohort(folder / TABLE, folder / COHORT, **FIT_SETTINGS, progress=fitting)
    design = {"test": "group", "covariates": "age", "feature": "Thickness"}
    tested = compare(fitted, folder / _STATS, progress=part_of(listener, 0.9, 1.0), **design)
    place = thinned_place()
    parts = [Report.from_json(each.report) for each in (fitted, tested)]
    report += Report(
        summary=" ".join(each.verdict for each in parts),
        problems=[problem for each in parts for problem in each.problems],
        values={"thinning_ras": place.tolist(), "thinning": _THINNING},
    )
    truth = (
        f"There are {_PER_GROUP} controls and {_PER_GROUP} patients. Everyone thins a little with age. The patients "
        f"are also up to {_THINNING:.0%} thinner half-way along the body, {at_place(place)}. {PATIENT} is one more "
        f"patient, aged {_PATIENT_AGE}, who is up to {_PATIENT_THINNING:.0%} thinner there."
    )
    links = page.link(f"{COHORT}/report.html", "the fits"), page.link(f"{_STATS}/report.html", "the test of the groups")
    views = pictures([Layer(sample_mask().surface(), BONE)], marks=place[None])
    sections = [
        page.paragraph(truth),
        "<p>See {} and {}.</p>".format(*links),
        page.figure(views, "The red dot marks the thinning."),
    ]
    return deliver(folder, "demo", page.with_page("A practice study", Contents(report, files), sections))


def _inputs() -> dict[str, bytes]:
    generator = np.random.default_rng(0)
    files = {}
    rows = []
    for group, thinning in (("control", 0.0), ("patient", _THINNING)):
        for number, age in enumerate(np.linspace(*_AGES, _PER_GROUP).round().astype(int).tolist(), start=1):
            name = f"{group}{number:02}"
            paths = f"scans/{name}_segmentation.nii.gz", f"scans/{name}_image.nii.gz"
            mask = varied_mask(generator, age, thinning)
            files[paths[0]] = nifti_bytes(mask.voxels, mask.affine)
            files[paths[1]] = nifti_bytes(sample_image(mask), mask.affine)
            rows.append([name, *paths, group, age])
    patient = varied_mask(generator, _PATIENT_AGE, _PATIENT_THINNING)
    files[PATIENT] = nifti_bytes(patient.voxels, patient.affine)
    files[TABLE] = csv_bytes(["id", "segmentation", "image", "group", "age"], rows)
    return files
