"""A group study on the Decathlon hippocampi: throughput, a planted change, and modes."""

import csv
import json
import shutil
import subprocess
import time

import nibabel
import numpy as np
import psutil
from scipy import ndimage

import cmrep
from benchmarks.harness import JOBS, RESULTS, hippocampi, run_parts
from cmrep.io.meshes.reading import read_mesh
from cmrep.numerics.vectors import transform_points
from support.data import data
from support.process import command, environment
from support.shapes import save_nifti

WHOLE = RESULTS / "cohort_all"
PATCH_RADIUS = 6.0


def stem(path):
    return path.name.removesuffix(".nii.gz")


def one_for_each_person():
    with open(data("hippocampus_msd/people.csv")) as stream:
        return sorted({row["person"]: row["file"].removesuffix(".nii.gz") for row in csv.DictReader(stream)}.values())


def whole_cohort():
    """All the hippocampi. A cohort that is there already is kept."""
    if not (WHOLE / "report.json").exists():
        cmrep.cohort(data("hippocampus_msd/labels"), WHOLE, template="hippocampus", label="all", jobs=JOBS)
    return WHOLE


def run_cohort(folder, rows, jobs):
    """Wall seconds, and the peak memory of the parent process alone."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.with_suffix(".csv").write_text(
        "id,segmentation,image,group\n" + "".join(",".join(map(str, r)) + "\n" for r in rows)
    )
    line = command(
        "cohort",
        folder.with_suffix(".csv"),
        "--label",
        "all",
        "--template",
        "hippocampus",
        "--jobs",
        jobs,
        "-o",
        folder,
    )
    start, peak = time.perf_counter(), 0
    with psutil.Popen(line, env=environment(), stdout=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            peak = max(peak, parent.memory_info().rss)
            time.sleep(0.1)
    seconds = time.perf_counter() - start
    print(f"{len(rows)} subjects on {jobs}: {seconds:.0f} s, parent {peak / 2**20:.0f} MB, status {parent.returncode}")
    return seconds


def throughput():
    rows = [(stem(path), path, path.parents[1] / "images" / path.name, "") for path in hippocampi()]
    alone = run_cohort(RESULTS / "cohort_one", rows[::11], 1)
    print(f"Speed-up on those: {alone / run_cohort(RESULTS / 'cohort_two', rows[::11], 2):.2f}")
    run_cohort(WHOLE, rows, 2)


def planted():
    """One layer of voxels is taken off the upper side of the head, round a place fixed by the mask alone."""
    rows, centres = [], {}
    (folder := RESULTS / "planted_masks").mkdir(exist_ok=True)
    for index, name in enumerate(one_for_each_person()):
        path = data(f"hippocampus_msd/labels/{name}.nii.gz")
        image = nibabel.load(path)
        labels = np.asanyarray(image.dataobj)
        centres[name] = transform_points(image.affine, np.array(ndimage.center_of_mass(labels == 1)))
        points = transform_points(image.affine, np.indices(labels.shape).transpose(1, 2, 3, 0))
        top = (labels > 0) & (np.roll(labels, -1, axis=2) == 0)
        patch = top & (np.linalg.norm((points - centres[name])[..., :2], axis=-1) < PATCH_RADIUS)
        if index % 2:
            path = save_nifti(folder / path.name, np.where(patch, 0, labels).astype(np.uint8), image.affine)
        rows.append((name, path, "", ("as given", "thinned")[index % 2]))
    run_cohort(RESULTS / "cohort_planted", rows, JOBS)
    for feature, mesh in (("Radius", "medial"), ("Displacement", "boundary")):
        result = cmrep.compare(
            RESULTS / "cohort_planted", RESULTS / f"planted_{feature}", test="group", feature=feature
        )
        arrays = read_mesh(result.folder / "stats.vtk").point_arrays
        peak = np.abs(arrays["t"]).argmax()
        places = [
            read_mesh(RESULTS / f"cohort_planted/subjects/{n}/{mesh}.vtk").surface.points[peak] - c
            for n, c in centres.items()
        ]
        print(
            f"Planted, {feature}: peak t {arrays['t'][peak]:.2f}, p_fwe {arrays['p_fwe'][peak]:.4f}, effect "
            f"{arrays['effect'][peak]:.2f} mm, {np.linalg.norm(np.array(places)[:, :2], axis=1).mean():.1f} mm from "
            f"the patch's axis (radius {PATCH_RADIUS}); cluster p {arrays['p_cluster'].min():.4f}"
        )


def modes():
    for name, options in {
        "shape": {},
        "scaled": {"scale": True},
        "appearance": {"features": "appearance", "modes": 3},
    }.items():
        report = cmrep.pca(WHOLE, RESULTS / f"pca_{name}", **options).report
        print(f"PCA, {name}: explained {np.round(report['explained'][:10], 3)}; valid {json.dumps(report['valid_sd'])}")


def round_trip():
    generator, worst = np.random.default_rng(0), 0
    for path in sorted(WHOLE.glob("subjects/*/model.cmrep"))[::13]:
        model = cmrep.load_model(path)
        coordinates = cmrep.MedialCoordinates(model)
        points = generator.uniform(model.points.min(0) - 5, model.points.max(0) + 5, (5000, 3))
        worst = max(
            worst, np.linalg.norm(coordinates.to_points(coordinates.to_coordinates(points)) - points, axis=1).max()
        )
    print(f"Point to coordinates and back: at worst {worst:.1e} mm")


if __name__ == "__main__":
    run_parts(__doc__, throughput, planted, modes, round_trip)
