"""`compare` on real radii: false positives of ordinary designs, known effects of age, and the cost of a large study."""

import csv
import os
import shutil
import tempfile
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.spatial import cKDTree

import cmrep
from benchmarks import null_studies
from benchmarks.cohort import WHOLE, whole_cohort
from benchmarks.harness import JOBS, RESULTS, in_parallel, measure, oasis_table, run_parts
from cmrep.io.meshes.reading import read_mesh
from cmrep.study import measurement
from cmrep.study.study import open_study
from cmrep.surfaces.surface import Surface
from support.data import data
from support.studies import cohort_of_values, with_rows_repeated

STUDIES = int(os.environ.get("STUDIES", 400))
PERMUTATIONS = 99  # p <= 0.05 is then exactly the top 5 of 100
CORRECTIONS = ("p_fwe", "p_cluster", "p_tfce")


@cache
def real_radii():
    """The mean skeleton and every fit's radii, at a quarter of the vertices so that thousands of studies can be run."""
    with open(data("hippocampus_msd/people.csv")) as stream:
        person_of = {row["file"].removesuffix(".nii.gz"): row["person"] for row in csv.DictReader(stream)}
    study = open_study(WHOLE)
    rows = study.included(include_poor=False)
    (model,) = study.models(rows[:1])
    coarse = cmrep.mesh(model, level=model.level - 1).medial
    kept = cKDTree(cmrep.mesh(model).medial.points).query(coarse.points)[1]
    measured = measurement.measure(study, study.feature("Radius"), rows, scale=False, smooth=0)
    mean, values = measured.aligned.mean, measured.values
    surface = Surface(mean.points[kept], coarse.faces)
    return surface, null_studies.Radii(values[:, kept], np.array([person_of[row["id"]] for row in rows]))


def compared(values, columns, options):
    """Without the report's pictures, which would take most of the time."""
    with tempfile.TemporaryDirectory() as folder, patch("cmrep.reporting.stats_report.map_figures", return_value=[]):
        cohort = cohort_of_values(Path(folder), real_radii()[0], values, **columns)
        return cmrep.compare(cohort, permutations=PERMUTATIONS, tfce=True, **options)


def false_positives(design, seed):
    result = compared(*design(real_radii()[1], np.random.default_rng(seed)))
    found = [result.mesh("stats").arrays[name].min() <= 0.05 for name in CORRECTIONS]
    if contrasts := [result.mesh(each["mesh"]).arrays for each in result.report["contrasts"]]:
        found += [min(arrays[name].min() for arrays in contrasts) <= 0.05 for name in CORRECTIONS]
    return found


def null():
    whole_cohort()
    print(f"{STUDIES} studies of {len(real_radii()[0].points)} vertices; family-wise error by {CORRECTIONS}")
    for design in (each for each in null_studies.DESIGNS if os.environ.get("DESIGNS", "") in each.__name__):
        rates = np.mean(in_parallel(partial(false_positives, design), range(STUDIES)), axis=0)
        contrasts = f"; any contrast {np.round(100 * rates[3:], 2)} %" if len(rates) > 3 else ""
        print(f"  {design.__name__:<26}{np.round(100 * rates[:3], 2)} %{contrasts}", flush=True)


def paired():
    """A loss between two visits must survive the adjustment for age at each scan."""
    whole_cohort()
    values, columns, options = null_studies.paired_with_age(real_radii()[1], np.random.default_rng(0))
    values[1::2] -= 0.25
    for name, covariates in (("alone", ()), ("adjusted for age", "age")):
        t = compared(values, columns, options | {"covariates": covariates}).mesh("stats").arrays["t"]
        print(f"A loss of 0.25 mm, {name}: median t {np.median(t):.2f}")


def age():
    for template, left, right in (("lateral-ventricle", 52, 51), ("thalamus", 60, 59)):
        folder = RESULTS / f"oasis_{template}"
        cmrep.cohort(oasis_table(template, left, right), folder, template=template, jobs=JOBS)
        options = {"test": "age", "covariates": "sex,side", "person": "person", "tfce": True, "include_poor": True}
        result = cmrep.compare(folder, RESULTS / f"age_{template}", **options)
        mesh = read_mesh(result.folder / "stats.vtk")
        areas = mesh.surface.vertex_areas() / mesh.surface.vertex_areas().sum()
        t = mesh.point_arrays["t"]
        print(f"{template}: t from {t.min():.1f} to {t.max():.1f}")
        for name in CORRECTIONS:
            p = mesh.point_arrays[name]
            thicker, thinner = (areas[(p <= 0.05) & (sign * t > 0)].sum() for sign in (1, -1))
            print(f"  {name}: least {p.min():.4f}; thicker on {thicker:.0%} of the skeleton, thinner on {thinner:.0%}")
        print(" ", result.report["measures"][:2])


def cost():
    folder = RESULTS / "cohort_thousand"
    for count, options in ((1000, []), (1000, ["--tfce"]), (1350, ["--feature", "Displacement"])):
        shutil.rmtree(folder, ignore_errors=True)
        generator = np.random.default_rng(0)
        columns = {name: generator.choice(["a", "b"], count) for name in ("group", "sex")}
        with_rows_repeated(whole_cohort(), folder, count, age=generator.uniform(20, 90, count).round(1), **columns)
        design = ["--test", "group", "--covariates", "age,sex", "--person", "id"]
        used = measure("stats", folder, *design, *options, "-o", RESULTS / "stats_thousand")
        print(f"{count} subjects {options}: {used['cpu_s']:.1f} CPU s, {used['peak_mb']:.0f} MB, {used['status']=}")


if __name__ == "__main__":
    run_parts(__doc__, null, paired, age, cost)
