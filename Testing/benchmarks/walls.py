"""Walls, rings and pieces, and the shapes for which an automatic template must adapt."""

import csv
import json

import nibabel
import numpy as np
from scipy import stats
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import cmrep
from benchmarks.harness import JOBS, RESULTS, fit_and_score, head, in_parallel, measure, run_parts, summarise
from cmrep.io.sources import read_source
from cmrep.medial.model import MIRROR
from cmrep.numerics.vectors import norm, transform_points
from cmrep.options import ObjectOptions
from support import score_fit
from support.data import data
from support.shapes import WALL_THICKNESS, wall_mask


def exact():
    cases = [(name, Rotation.random(random_state=1), 1.0) for name in ("tube", "ring", "shell")]
    cases.append(("tube", Rotation.from_euler("x", 10, degrees=True), (1.5, 1.5, 8)))
    for name, rotation, spacing in cases:
        mask = wall_mask(name, rotation.as_matrix(), spacing)
        result = cmrep.fit((mask.voxels, mask.affine))
        error = result.report["mean_thickness_mm"] / WALL_THICKNESS - 1
        print(f"{name} at {spacing}: thickness {error:+.1%}; {result.report['verdict']}", flush=True)


def myocardium(path):
    """The wall is a tube, unless its last slice has no cavity."""
    name = path.name.partition(".")[0]
    row = fit_and_score(f"walls/{name}", path, [2])
    labels = np.asanyarray(nibabel.load(path).dataobj)
    is_tube = (labels == 3).any((0, 1))[(labels == 2).any((0, 1))].all()
    holes = json.loads((RESULTS / row["name"] / "report.json").read_text()).get("holes", 0) if row["valid"] else None
    return row | {"right_holes": float(holes == is_tube)}


def myocardia():
    summarise("Myocardia", in_parallel(myocardium, sorted(data("heart_acdc").glob("*.nii.gz"))))


def septal_share(row, folder):
    """(vertices,): whether the skeleton lies within a wall's thickness of the right ventricle."""
    image = nibabel.load(row["segmentation"])
    right = transform_points(image.affine, np.argwhere(np.asanyarray(image.dataobj) == 1))
    skeleton = cmrep.load_result(folder / "subjects" / row["id"]).medial
    return cKDTree(right).query(skeleton.points)[0] < skeleton.arrays["Radius"] + 5


def hearts():
    with open(data("heart_acdc/subjects.csv")) as stream:
        rows = [row | {"segmentation": data(f"heart_acdc/{row['segmentation']}")} for row in csv.DictReader(stream)]
    rows = [row for row in rows if row["phase"] == "ED" or row["group"] in ("normal", "dilated")]
    cohort = cmrep.cohort(rows, RESULTS / "hearts", label=2, towards=1, template="myocardium", jobs=JOBS)
    fits = {row["id"]: row for row in cohort.report["subjects"]}
    dice = [each["dice"] for each in fits.values()]
    print(cohort.report["verdict"], f"Dice {np.mean(dice):.3f}, worst {min(dice):.3f}", cohort.report["warnings"])

    diastole = [row for row in rows if row["phase"] == "ED"]
    septa = np.array([septal_share(row, cohort.folder) for row in diastole])
    points = cmrep.mesh("myocardium").medial.points
    sideways = (points - points.mean(0))[:, :2] / norm((points - points.mean(0))[:, :2])[:, None]
    angles = np.degrees(np.arctan2(*(septa @ sideways).T[::-1]))
    farthest = np.abs(angles - angles.mean()).max()
    print(f"The septum's middle, in degrees round the template: SD {angles.std():.1f}, at most {farthest:.1f} off")

    options = {"test": "group", "groups": "normal,hypertrophic", "where": "phase=ED", "feature": "Thickness"}
    arrays = cmrep.compare(cohort, RESULTS / "hearts_thicker", **options).mesh("stats").arrays
    thicker = (arrays["p_fwe"] < 0.01) & (arrays["t"] > 0)
    print(f"Hypertrophic: least p {arrays['p_fwe'].min():.4f}; thicker at p < 0.01 on {thicker.mean():.0%}")
    thickening = {
        group: [
            fits[row["person"] + "ES"]["mean_thickness_mm"] - fits[row["id"]]["mean_thickness_mm"]
            for row in diastole
            if row["group"] == group
        ]
        for group in ("normal", "dilated")
    }
    p = stats.ttest_ind(*thickening.values(), equal_var=False).pvalue
    print(f"Thickening, mm: { {group: round(np.mean(each), 2) for group, each in thickening.items()} }; p {p:.1g}")


def largest_circle(labels, spacing):
    """By other means than the product's: from a fine grid to the midpoints of the outline's pixel edges."""
    diameters = []
    for wall, cavity in zip(np.moveaxis(labels == 2, 2, 0), np.moveaxis(labels == 3, 2, 0), strict=True):
        if wall.any() and cavity.any():
            outline = [np.argwhere(np.diff(wall, axis=axis)) + np.eye(2)[axis] / 2 for axis in (0, 1)]
            inside = (np.argwhere(wall)[:, None] + np.mgrid[-2:3, -2:3].reshape(2, -1).T / 5).reshape(-1, 2)
            diameters.append(2 * cKDTree(np.concatenate(outline) * spacing).query(inside * spacing)[0].max())
    return max(diameters)


def both_ways(path):
    image = nibabel.load(path)
    labels = np.asanyarray(image.dataobj)
    options = {"label": 2, "towards": 1, "template": "myocardium", "preset": "fast"}
    given, mirrored = (cmrep.fit((labels, each @ image.affine), **options).report for each in (np.eye(4), MIRROR))
    is_named = len(given["segments"]) == len(mirrored["segments"]) == 16
    apart = (
        max(abs(each - mirrored["segments"][name]) for name, each in given["segments"].items()) if is_named else None
    )
    spacing = np.array(image.header.get_zooms(), float)
    error = given["max_wall_thickness_mm"] - largest_circle(labels, spacing[:2])
    mass = given["mass_g"] / (1.05e-3 * spacing.prod() * (labels == 2).sum()) - 1
    return path.name, apart, error, mass, given["mirrored"], given["max_wall_thickness_segment"]


def anatomy():
    rows = in_parallel(both_ways, sorted(data("heart_acdc").glob("*ED.nii.gz")))
    print(*rows, sep="\n")
    _, apart, errors, masses, mirrored, _ = zip(*rows, strict=True)
    named = [each for each in apart if each is not None]
    print(f"Named both ways: {len(named)}; within 1 mm: {sum(each < 1 for each in named)}; mirrored: {sum(mirrored)}")
    print(f"Largest thickness: at most {np.abs(errors).max():.2f} mm off; mass: {np.abs(masses).max():.2%}")


def other_shape(case):
    """Scored on the piece that was fitted, or on the product's own rasterisation of a surface."""
    name, path, label, piece = case
    options = [*(["--label", label] if label else []), *(["--piece", piece] if piece else [])]
    row = {"name": name, **measure("fit", path, *options, "-o", RESULTS / "walls" / name)}
    if row["status"] in (0, 3):
        mask = read_source(path, ObjectOptions(label=label, piece=piece)).shape.mask
        row |= score_fit.score_folder(mask.voxels, mask.affine, RESULTS / "walls" / name)
    print(
        name,
        {key: row.get(key) for key in ("status", "valid", "dice", "volume_ratio", "cpu_s")},
        row["said"][:150],
        flush=True,
    )
    return row


def others():
    hearts = sorted(data("heart_acdc").glob("*.nii.gz"))[::21]
    kidneys = sorted(data("kidney_kits19").glob("*.nii.gz"))[::2]
    kinds = {
        "vertebra": [(path, None, None) for path in sorted(data("vertebra_verse").glob("*.ply"))],
        "kidney": [(path, "1", side) for path, side in zip(kidneys, ("left", "right") * 2, strict=True)],
        "heart": [(path, "1,2,3", None) for path in hearts],
        "brainstem": [(head(subject), "16", None) for subject in (9, 10, 11)],
        "rolled": [(data(f"hippocampus_cobra/brain{n}_labels.nii.gz"), "1,2,5", None) for n in (2, 3)],
        "femur": [(path, None, None) for path in sorted(data("femur_vsd").glob("*.ply"))[1:3]],
    }
    in_parallel(other_shape, [(f"{kind}_{n}", *case) for kind, cases in kinds.items() for n, case in enumerate(cases)])


if __name__ == "__main__":
    run_parts(__doc__, exact, myocardia, hearts, anatomy, others)
