"""Thickness against the truth, point by point; its cost; and how well it repeats.

The part `peer` needs `pip install localthickness`.
"""

import csv
import itertools
import os
import subprocess
import sys

import nibabel
import numpy as np
import SimpleITK
from scipy import ndimage
from scipy.spatial.transform import Rotation

import cmrep
from benchmarks.harness import JOBS, RESULTS, in_parallel, measure, oasis_table, run_parts, tool
from cmrep.surfaces.smoothing import HeatKernel
from cmrep.surfaces.surface import Surface
from support.data import EXTERNAL, data
from support.process import environment
from support.shapes import save_nifti

SEEDS = range(5)
SHAPES = ("skull", "cartilage", "artery")
SOLIDS = {
    "ball": lambda points: np.linalg.norm(points, axis=1),
    "rod": lambda points: np.linalg.norm(points[:, :2], axis=1),
    "plate": lambda points: np.abs(points[:, 2]),
}
PEER = """
import sys, pathlib, localthickness, nibabel, numpy as np
image = nibabel.load(sys.argv[1])
values = 2 * localthickness.local_thickness(np.asanyarray(image.dataobj) > 0)
pathlib.Path(sys.argv[2]).mkdir(exist_ok=True)
nibabel.save(nibabel.Nifti1Image(values.astype(np.float32), image.affine), sys.argv[2] + "/thickness.nii.gz")
"""


def phantom(name, seed):
    folder = RESULTS / "phantoms" / str(seed)
    if not (folder / "artery.csv").exists():
        tool("score_thickness").make(folder, seed)
    return folder / f"{name}.nii.gz", folder / f"{name}.csv"


def scored(case):
    """The 95th percentile of the error in voxels, by measure and zone."""
    image, probes = phantom(*case)
    voxel = max(nibabel.load(image).header.get_zooms())
    mapped = cmrep.local_thickness(image, image.with_name(f"{case[0]}_map"))
    fitted = cmrep.fit(image, image.with_name(f"{case[0]}_fit"))
    if not fitted.good or fitted.report["warnings"]:
        print(case, fitted.report["verdict"], fitted.report["warnings"], flush=True)
    sources = {"map": (mapped.folder,), **{name: (fitted.folder, name) for name in ("MeasuredThickness", "Thickness")}}
    return {
        (case[0], zone, name): figures["p95"] / voxel
        for name, source in sources.items()
        for zone, figures in tool("score_thickness").score(probes, *source).items()
    }


def phantoms():
    cases = [(name, seed) for name in SHAPES for seed in SEEDS]
    for case in cases:
        phantom(*case)
    found = in_parallel(scored, cases)
    for key in sorted({key for each in found for key in each}):
        print(*key, f"worst seed {max(each.get(key, 0) for each in found):.2f} voxel", sep="; ")


def on_turned_grid(inside, width, spacing, seed):
    generator = np.random.default_rng(seed)
    size = np.ceil(width / np.array(spacing)).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(random_state=generator).as_matrix() * spacing
    affine[:3, 3] = -affine[:3, :3] @ (size / 2 + generator.uniform(-0.5, 0.5, 3))
    return inside(nibabel.affines.apply_affine(affine, np.indices(size).reshape(3, -1).T)).reshape(size), affine


def exact():
    """Rods and plates run out of the image."""
    for name, depth in SOLIDS.items():
        for spacing in ((1, 1, 1), (0.5, 0.5, 1)):
            errors = []
            for thickness in (3, 4, 6, 12):
                grids = [
                    on_turned_grid(lambda p, t=thickness, d=depth: d(p) < t / 2, 30, spacing, n) for n in range(10)
                ]
                means = [cmrep.local_thickness(grid).report["mean_local_thickness_mm"] for grid in grids]
                errors.append(f"{thickness}: {np.mean(means) / thickness - 1:+.1%}")
            print(name, spacing, *errors, flush=True)


def peer():
    image, probes = phantom("skull", 0)
    own, other = [], []
    for _ in range(5):
        own.append(measure("thickness", image, "-o", RESULTS / "own")["cpu_s"])
        before = _child_seconds()
        subprocess.run([sys.executable, "-c", PEER, image, RESULTS / "peer"], env=environment(), check=True)
        other.append(_child_seconds() - before)
    for name, seconds in (("own", own), ("peer", other)):
        errors = {zone: each["p95"] for zone, each in tool("score_thickness").score(probes, RESULTS / name).items()}
        print(f"{name}: median {np.median(seconds):.2f} CPU s; {errors}")


def _child_seconds():
    return sum(os.times()[2:4])


def scaling():
    """The skull's plain wall, and a blob."""
    for size, name in itertools.product((166, 358, 512), ("wall", "blob")):
        spacing = 166 / size
        x, y, z = (np.float32((each - size / 2 + 0.3) * spacing) for each in np.ogrid[:size, :size, :size])
        if name == "wall":
            voxels = (np.abs(np.sqrt(x * x + y * y + z * z) - 75) < 3.5) & (z > -10)
        else:
            voxels = ((x + y / 4) / 70) ** 2 + (y / 50) ** 2 + ((z - x / 5) / 35) ** 2 < 1
        path = save_nifti(RESULTS / "scaled.nii.gz", voxels.astype(np.uint8), np.diag([spacing] * 3 + [1]))
        print(f"{name}, {size}^3: {measure('thickness', path, '-o', RESULTS / 'scaled')}", flush=True)


def intraclass(first, second):
    """Of (pairs, vertices) values: one-way, at each vertex."""
    within = ((first - second) ** 2).mean(0) / 2
    between = 2 * ((first + second) / 2).var(0, ddof=1)
    return (between - within) / np.maximum(between + within, 1e-12)


def rescans():
    for template, left, right in (("hippocampus", 48, 47), ("thalamus", 60, 59)):
        table = oasis_table(template, left, right)
        pairs = np.array(tool("score_cohort").pairs_in(table, "structure"))
        with open(table) as stream:
            rows = [row for row in csv.DictReader(stream) if row["id"] in pairs]
        cohort = cmrep.cohort(rows, RESULTS / f"twice_{template}", template=template, jobs=JOBS)
        first, second = ([cohort.subjects.index(each) for each in scan] for scan in pairs.T)
        features = {
            name: cohort.feature(name, include_poor=True) for name in ("Thickness", "MeasuredThickness", "Span")
        }
        mesh = cmrep.load_result(cohort.folder / cohort.report["subjects"][0]["folder"]).medial
        width = np.nanmean(features["Thickness"])
        skeleton = Surface(mesh.points, mesh.faces)
        kernel = HeatKernel(skeleton, width)
        for name in ("Thickness", "MeasuredThickness"):
            features[f"{name}, smoothed by {width:.0f} mm"] = kernel.smooth(features[name])
        for key in ("mean_thickness_mm", "mean_local_thickness_mm"):
            features[key] = np.array([[row[key]] for row in cohort.report["subjects"]])
        for name, values in features.items():
            areas = skeleton.vertex_areas() if values.shape[1] > 1 else None
            if areas is not None:  # only the vertices that no scan lacks
                known = np.isfinite(values).all(0)
                values, areas = values[:, known], areas[known]
            difference = np.average(np.abs(values[first] - values[second]).mean(0), weights=areas)
            agreement = np.average(intraclass(values[first], values[second]), weights=areas)
            print(f"{template}, {name}: {difference:.3f} mm; ICC {agreement:.3f}")


def rays(voxels, spacing, count=4000, step=0.02):
    """Chords along the gradient of the blurred mask, whose far side faces them; and their middles as indices."""
    soft = ndimage.gaussian_filter(voxels.astype(float), 0.8 * spacing.min() / spacing)
    wide = ndimage.gaussian_filter(voxels.astype(float), 3 * spacing.min() / spacing)
    starts = np.random.default_rng(0).permutation(np.argwhere(voxels & ~ndimage.binary_erosion(voxels)))[:count]

    def normals(indices):
        slopes = np.array([ndimage.map_coordinates(each, indices.T, order=1) for each in np.gradient(wide, *spacing)]).T
        return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)

    inwards = normals(starts)
    ways = np.arange(-1, 8, step)
    along = starts[:, None] + ways[:, None] * (inwards / spacing)[:, None]
    inside = ndimage.map_coordinates(soft, along.T, order=1).T > 0.5
    enters = inside.argmax(1)
    leaves = (~inside & (np.arange(len(ways)) > enters[:, None])).argmax(1)
    rows = np.arange(len(starts))
    faces_it = (enters > 0) & (leaves > enters) & ((normals(along[rows, leaves]) * inwards).sum(1) < -0.95)
    return (step * (leaves - enters))[faces_it], along[rows, (enters + leaves) // 2][faces_it]


def knee():
    image = SimpleITK.ReadImage(data("knee_pymskt/knee.nrrd"))
    for label in (1, 2, 3, 4):
        result = cmrep.local_thickness(data("knee_pymskt/knee.nrrd"), RESULTS / f"knee{label}", label=label)
        voxels = label == SimpleITK.GetArrayFromImage(image).T
        box = tuple(slice(max(each.start - 8, 0), each.stop + 8) for each in ndimage.find_objects(voxels.view("u1"))[0])
        chords, middles = rays(voxels[box], np.array(image.GetSpacing()))
        mapped = np.asanyarray(nibabel.load(result.folder / "thickness.nii.gz").dataobj)[box]
        errors = mapped[tuple(np.rint(middles).astype(int).T)] - chords
        print(
            f"Label {label}: {len(chords)} rays, mean {chords.mean():.2f} mm; off by {errors.mean():+.2f}, "
            f"and by under {np.percentile(np.abs(errors), 95):.2f} in 95 %"
        )


def lesions():
    inputs = EXTERNAL / "inputs" / "0.2"
    changed = cmrep.change(inputs / "cartilage_before.nii.gz", inputs / "cartilage_after.nii.gz")
    print(changed.report["verdict"], changed.mesh("change").arrays["MeasuredThicknessChange"].min())
    for name in ("forked_vessel.nii.gz", "open_vessel.stl"):
        result = cmrep.medial_curve(inputs / name)
        print(name, {key: value for key, value in result.report.items() if "diameter" in key or "length" in key})
        print(result.report["verdict"], result.report["warnings"], result.report["notes"])


if __name__ == "__main__":
    run_parts(__doc__, phantoms, exact, peer, scaling, rescans, knee, lesions)
