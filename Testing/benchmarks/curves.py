"""Medial curves and their registration, on known tubes and on lateral ventricles."""

import json
import time
from collections import defaultdict

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

import cmrep
from benchmarks.harness import JOBS, RESULTS, head, measure, oasis_table, run_parts
from cmrep.curves.features import STATIONS
from cmrep.curves.profiles import register_profiles
from cmrep.curves.spherical import RegistrationTarget, register_on_sphere
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.tables.tables import read_numbers
from cmrep.numerics.vectors import transform_points
from cmrep.stats.procrustes import procrustes
from cmrep.surfaces.paths import resample_polyline
from cmrep.workflows.cohorts.curve_method import features_in
from support import score_fit
from support.shapes import TUBES, save_nifti, swept_tube, tube_errors

COHORT = RESULTS / "curve_ventricles"
SIDES = {"left": [4, 5], "right": [43, 44]}


def tubes():
    for name, shape in TUBES.items():
        surface, folder = swept_tube(*shape, noise=0.05), RESULTS / f"curve_{name}"
        folder.with_suffix(".vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces))
        row = measure("curve", folder.with_suffix(".vtk"), "-o", folder)
        points, _, arrays = score_fit.read_mesh(folder / "surface.vtk")
        off, thick = tube_errors(name, score_fit.read_mesh(folder / "curve.vtk")[0], points, arrays["Radius"])
        print(f"{name}, {len(surface.faces)} triangles: axis {off.max():.1%}, thickness {thick.max():.1%}, {row}")


def ventricle_table(name, change=lambda mask, affine, subject, side: mask):
    """The piece that holds the body, with the temporal horn where it is attached."""
    (folder := RESULTS / name).mkdir(exist_ok=True)
    lines = ["id,segmentation,side,person,group"]
    for subject in range(1, 15):
        for index, (side, labels) in enumerate(SIDES.items()):
            mask, affine = score_fit.read_mask(head(subject), labels, largest=True)
            changed = (subject + index) % 2
            mask = change(mask, affine, subject, side) if changed else mask
            save_nifti(folder / f"{subject:02}{side}.nii.gz", mask, affine)
            group = ("as given", "changed")[changed]
            lines.append(f"{subject:02}{side},{subject:02}{side}.nii.gz,{side},{subject},{group}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    return folder / "subjects.csv"


def ventricles():
    table = ventricle_table("ventricle_masks")
    report = cmrep.cohort(table, COHORT, method="curve", jobs=JOBS).report
    print(report["verdict"], *report["warnings"], f"Variance down by {report['variance_reduction']:.1%}.")
    folded, inside, short, front = 0, [], [], []
    for row in report["subjects"]:
        folder = COHORT / row["folder"]
        places, faces, _ = score_fit.read_mesh(folder / "registered/sphere.vtk")
        folded += int((np.linalg.det(places[faces]) <= 0).sum())
        curve = score_fit.read_mesh(folder / "curve.vtk")[0]
        mask, affine = score_fit.read_mask(table.parent / f"{row['id']}.nii.gz")
        indices = (np.c_[curve, np.ones(len(curve))] @ np.linalg.inv(affine).T)[:, :3]
        inside.append((ndimage.map_coordinates(mask, indices[2:-2].T, float, order=1) > 0.3).mean())
        heights = np.argwhere(mask) @ affine[1, :3] + affine[1, 3]
        short.append(heights.max() - curve[[0, -1], 1].max())
        front.append(curve[0, 1] > curve[-1, 1])
    print(f"Folded {folded}; in the mask {min(inside):.1%} at least; {max(short):.1f} mm from the front at most")
    print(f"{sum(front)} of {len(front)} start at the frontal horn")


def cost():
    rows = json.loads((COHORT / "report.json").read_text())["subjects"]
    table = read_numbers(COHORT / "profiles.csv", ["radius_mm", "own_gof"]).reshape(len(rows), -1, 2)
    subjects = [features_in(COHORT / row["folder"], each[:, 1]) for row, each in zip(rows, table, strict=True)]
    target, seconds = RegistrationTarget.mean_of(subjects), []
    for subject in subjects[::4]:
        start = time.process_time()
        register_on_sphere(subject, target)
        seconds.append(time.process_time() - start)
    print(f"Spherical registration: {np.mean(seconds):.1f} CPU s on average, {max(seconds):.1f} at most")
    powers = np.random.default_rng(0).uniform(0.8, 1.25, 620)
    many = np.array(
        [np.interp(STATIONS**power, STATIONS, table[n % len(rows), :, 0]) for n, power in enumerate(powers)]
    )
    start = time.process_time()
    register_profiles(many)
    print(f"620 profiles: {time.process_time() - start:.1f} CPU s")
    for count in (10_000, 100_000):
        print(
            count, measure("stats", COHORT, "--test", "group", "--permutations", count, "-o", RESULTS / "curve_stats")
        )


def swollen(mask, affine, subject, side):
    """By 2 mm, over 20 mm of the body, at a place fixed by the thalamus."""
    thalamus = np.argwhere(score_fit.read_mask(head(subject), [10 if side == "left" else 49])[0]).mean(0)
    box = ndimage.find_objects(ndimage.binary_dilation(mask, iterations=3).astype(int))[0]
    offsets = (np.moveaxis(np.mgrid[box], 0, -1) - thalamus) @ affine[:3, :3].T
    near = (np.abs(offsets[..., 1]) < 10) & (offsets[..., 2] > 0)
    mask[box] |= near & (ndimage.distance_transform_edt(~mask[box]) <= 2)
    return mask


def compared(table):
    for name, options in (
        ("group-wise", {"method": "curve"}),
        ("unadjusted", {"method": "curve", "groupwise": False}),
        ("SPHARM", {"method": "spharm"}),
    ):
        cohort = cmrep.cohort(table, RESULTS / f"planted_{options['method']}", jobs=JOBS, **options)
        design = {"test": "group", "paired": "person", "include_poor": True}
        found = cmrep.compare(cohort, RESULTS / f"planted_{name}_stats", permutations=100_000, **design).report
        print(name, found["verdict"], found["clusters"][:1], flush=True)


def planted():
    """One side of each head is changed. It is compared with its own other side."""
    compared(ventricle_table("planted_ventricles", swollen))


def before_and_after():
    """Each changed ventricle is compared with itself as given."""
    table, originals = ventricle_table("planted_ventricles", swollen), ventricle_table("ventricle_masks").parent
    header, *rows = table.read_text().splitlines()
    changed = [row.split(",") for row in rows if row.endswith("changed")]
    given = [[f"{name}_given", str(originals / file), *rest[:-1], "as given"] for name, file, *rest in changed]
    table.with_name("pairs.csv").write_text("\n".join([header, *map(",".join, changed + given)]))
    compared(table.with_name("pairs.csv"))


def age():
    """Table 2 of Gutman (2012), on ventricles that grow with age."""
    table = oasis_table("lateral-ventricle", 52, 51)
    design = {"test": "age", "covariates": "sex,side", "person": "person", "include_poor": True}
    for name, folder, options in (
        ("group-wise", "age_curve", {"method": "curve"}),
        ("unadjusted", "age_curve", {"method": "curve", "groupwise": False}),
        ("SPHARM", "age_spharm", {"method": "spharm"}),
        ("cm-rep", "oasis_lateral-ventricle", {"template": "lateral-ventricle"}),
    ):
        cohort = cmrep.cohort(table, RESULTS / folder, jobs=JOBS, **options)
        result = cmrep.compare(cohort, RESULTS / f"age_{name}_stats", permutations=100_000, **design)
        mesh = read_mesh(result.folder / "stats.vtk")
        t, effect, p_fwe = (mesh.point_arrays[key] for key in ("t", "effect", "p_fwe"))
        share = np.average(p_fwe <= 0.05, weights=mesh.surface.vertex_areas())
        print(f"{name}: {result.report['verdict']}")
        print(f"  peak t {t.max():.1f}, of {10 * effect[t.argmax()]:.2f} mm a decade; {share:.0%} significant")
        print(f"  {rescan_gap(cohort):.2f} mm between rescans", flush=True)
        if options.get("method") == "curve":
            print(f"  {landmark_scatter(cohort, (60, 59))}; variance down {cohort.report['variance_reduction']:.0%}")


def landmark_scatter(cohort, labels):
    """How far the places on the curves beside the back, middle and front of the thalamus disagree, as SDs in mm."""
    rows, places = cohort.report["subjects"], []
    warps = read_numbers(cohort.folder / "profiles.csv", ["own_gof"]).reshape(len(rows), -1)
    for row, warp in zip(rows, warps, strict=True):
        folder = cohort.folder / row["folder"]
        path = json.loads((folder / "report.json").read_text())["inputs"][0]["path"]
        mask, affine = score_fit.read_mask(path, [labels[row["covariates"]["side"] == "right"]])
        points = transform_points(affine, np.argwhere(mask))
        parts = np.array_split(points[points[:, 1].argsort()], 30)
        curve = resample_polyline(read_mesh(folder / "curve.vtk").surface.points, 1001)
        nearest = cKDTree(curve).query([parts[0].mean(0), points.mean(0), parts[-1].mean(0)])[1]
        places.append(np.interp(nearest / 1000, warp, STATIONS))
    return f"landmarks {(np.std(places, axis=0) * np.mean([row['length_mm'] for row in rows])).round(1)} mm"


def rescan_gap(cohort):
    """The mean distance between corresponding points of two scans of one ventricle, after rigid alignment."""
    scans = defaultdict(list)
    for row in cohort.report["subjects"]:
        scans[row["covariates"]["structure"]].append(cohort.folder / row["folder"] / cohort.report["boundary"])
    pairs = [[read_mesh(path).surface.points for path in paths] for paths in scans.values() if len(paths) == 2]
    moved = [transform_points(procrustes(one, other), one) - other for one, other in pairs]
    return np.linalg.norm(moved, axis=2).mean()


if __name__ == "__main__":
    run_parts(__doc__, tubes, ventricles, cost, planted, before_and_after, age)
