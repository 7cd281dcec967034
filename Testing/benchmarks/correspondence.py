"""How well points correspond between subjects and between scans, by the independent scripts beside the data."""

import csv
import shutil
from functools import partial

import nibabel
import numpy as np
from scipy import ndimage

import cmrep
from benchmarks.cohort import stem, whole_cohort
from benchmarks.harness import JOBS, RESULTS, hippocampi, in_parallel, oasis_table, run_parts, tool
from cmrep.io.sources import read_shape
from cmrep.quality.fidelity import dice
from cmrep.surfaces.surface import Surface
from support.data import data
from support.shapes import save_nifti

PEOPLE = 45
ATROPHIED = 6
CHANGED_PEOPLE = 20
SLAB = 3  # mm each way along the body, round the planted loss


def fitted(name, subjects, **options):
    """The plain cohort and the refined one, by their titles. The second takes over the fits of the first."""
    plain = cmrep.cohort(subjects, RESULTS / name, jobs=JOBS, **options)
    if not (refined := RESULTS / f"{name}_refined").exists():
        shutil.copytree(plain.folder, refined)
    return {"plain": plain, "refined": cmrep.cohort(subjects, refined, jobs=JOBS, refine=True, **options)}


def corresponding_dice(folder):
    result = cmrep.load_result(folder)
    label = result.report["settings"]["label"]
    mask = read_shape(result.report["inputs"][0]["path"], label).mask
    return dice(Surface(result.corresponding.points, result.corresponding.faces), mask)


def overlap(cohort):
    rows = cohort.report["subjects"]
    of_boundary = np.array([row["dice"] for row in rows])
    of_corresponding = np.array([corresponding_dice(cohort.folder / row["folder"]) for row in rows])
    warned = sum(
        any("keeps its earlier" in each or "without folds" in each for each in row["warnings"]) for row in rows
    )
    return (
        f"Dice {of_boundary.mean():.4f}, corresponding {of_corresponding.mean():.4f}, at most "
        f"{np.abs(of_corresponding - of_boundary).max():.4f} apart; {warned} fell back; "
        f"{sum(bool(row['flags']) for row in rows)} flagged"
    )


def generalisation():
    scores = tool("score_cohort")
    rows = [{"id": stem(path), "segmentation": path} for path in hippocampi()[:PEOPLE]]
    cohorts = {
        "hippocampi": (rows, {"template": "hippocampus", "label": "all"}),
        "spleens": (data("spleen_msd"), {}),
        "femurs": (data("femur_vsd/subjects.csv"), {}),
    }
    for name, (subjects, options) in cohorts.items():
        for title, cohort in fitted(name, subjects, **options).items():
            figures = f"generalisation {scores.generalisation(cohort.folder):.3f} mm"
            if name == "femurs":
                figures += f", landmarks {scores.landmark_error(cohort.folder, data('femur_vsd/landmarks.csv')):.2f} mm"
            print(f"{name}, {title}: {figures}; {overlap(cohort)}", flush=True)


def simulated_scans():
    folder = RESULTS / "rescan_masks"
    return folder, tool("make_rescans").write_scans(folder, hippocampi()[:PEOPLE])


def near_the_loss(number, points):
    """The simulated scans lie in the voxel coordinates of the mask, padded by 6."""
    labels = np.asanyarray(nibabel.load(data(f"hippocampus_msd/labels/hippocampus_{number}.nii.gz")).dataobj)
    return np.abs(points[:, 1] - 6 - np.argwhere(labels == 2).mean(0)[1]) < SLAB


def noise_and_loss(number, skeleton, change):
    """The root mean square of a change in thickness, and its mean round the planted loss."""
    areas = Surface(skeleton.points, skeleton.faces).vertex_areas()
    near = near_the_loss(number, skeleton.points)
    return np.sqrt(np.average(change**2, weights=areas)), np.average(change[near], weights=areas[near])


def between_fits(cohort, number, scan):
    before, after = (cmrep.load_result(cohort / "subjects" / f"{each}{number}").medial for each in ("A", scan))
    return noise_and_loss(number, before, after.arrays["Thickness"] - before.arrays["Thickness"])


def rescans():
    scores = tool("score_cohort")
    folder, numbers = simulated_scans()
    for title, cohort in fitted("simulated", folder / "subjects.csv", template="hippocampus").items():
        print(f"Simulated rescans, {title}: {scores.retest(cohort.folder, [(f'A{n}', f'B{n}') for n in numbers])}")
        ids = [scan + number for scan in "ABP" for number in numbers]
        shapes, faces, _ = scores.stack(cohort.folder, ids)
        radii = scores.stack(cohort.folder, ids, "medial.vtk")[2]
        for feature, values in (("displacement", scores.displacement(shapes, faces)), ("radius", radii)):
            a, b, p = np.split(values, 3)
            print(f"  by {feature}: power {scores.power(a, p):.2f}; false positives {scores.power(a, b, 2000):.3f}")
        volumes = {row["id"]: row["volume_mm3"] for row in cohort.report["subjects"]}
        lost = np.mean([volumes[f"P{n}"] - volumes[f"A{n}"] for n in numbers])
        thinned = np.mean([between_fits(cohort.folder, number, "P")[1] for number in numbers])
        print(f"  the loss: {lost:.1f} mm3, {thinned:.3f} mm of thickness; {overlap(cohort)}", flush=True)


def atrophy():
    """A few subjects lose a whole layer of voxels from their bodies, and are fitted among the others."""
    (folder := RESULTS / "atrophied_masks").mkdir(exist_ok=True)
    rows = [{"id": stem(path), "segmentation": path} for path in hippocampi()[:PEOPLE]]
    for row in rows[:ATROPHIED]:
        image = nibabel.load(row["segmentation"])
        labels = np.asanyarray(image.dataobj)
        top = (labels == 2) & (ndimage.shift(labels, (0, 0, -1), order=0) == 0)
        path = save_nifti(folder / row["segmentation"].name, np.where(top, 0, labels).astype(np.uint8), image.affine)
        rows.append({"id": f"thin_{row['id']}", "segmentation": path})
    if (RESULTS / "hippocampi").exists() and not (RESULTS / "atrophy").exists():
        shutil.copytree(RESULTS / "hippocampi", RESULTS / "atrophy")
    for title, cohort in fitted("atrophy", rows, template="hippocampus", label="all").items():
        found = {row["id"]: row for row in cohort.report["subjects"]}
        keys = ("target_volume_mm3", "volume_mm3", "mean_thickness_mm", "dice")
        changes = [
            [found[f"thin_{row['id']}"][key] - found[row["id"]][key] for key in keys] for row in rows[:ATROPHIED]
        ]
        print(f"Atrophy, {title}: {dict(zip(keys, np.mean(changes, axis=0).round(3).tolist(), strict=True))}")


def real_rescans():
    scores = tool("score_cohort")
    for template, left, right in (("hippocampus", 48, 47), ("thalamus", 60, 59), ("caudate", 37, 36)):
        table = oasis_table(template, left, right)
        pairs = scores.pairs_in(table, "structure")
        with open(table) as stream:
            rows = [row for row in csv.DictReader(stream) if row["id"] in np.ravel(pairs)]
        spharm = cmrep.cohort(rows, RESULTS / f"spharm_{template}", method="spharm", jobs=JOBS)
        print(f"{template}, SPHARM: {scores.retest(spharm.folder, pairs)}")
        for title, cohort in fitted(f"twice_{template}", rows, template=template).items():
            print(f"{template}, {title}: {scores.retest(cohort.folder, pairs)}; {overlap(cohort)}", flush=True)


def brain_rescans(name, label):
    """Of one left structure of the 30 Harvard-Oxford brains, at 1 mm. The half behind its middle has label 2."""
    (folder := RESULTS / f"{name}_masks").mkdir(exist_ok=True)
    for path in sorted(data("brain_hoa").glob("*_dseg.nii.gz")):
        if not (own := folder / f"mask_{path.name[:6]}.nii.gz").exists():
            image = nibabel.as_closest_canonical(nibabel.load(path))
            voxels = np.asanyarray(image.dataobj) == label
            box = np.pad(voxels[ndimage.find_objects(voxels.astype(int))[0]], 3)
            labels = (ndimage.zoom(box.astype(float), image.header.get_zooms(), order=1) > 0.5).astype(np.uint8)
            labels[:, : int(ndimage.center_of_mass(labels)[1])] *= 2
            save_nifti(own, labels, np.eye(4))
    numbers = tool("make_rescans").write_scans(folder, sorted(folder.glob("mask_*")))
    return {
        scan: [{"id": scan + n, "segmentation": folder / f"{scan}{n}.nii.gz", "side": "left"} for n in numbers]
        for scan in "ABP"
    }


def amygdalae():
    scans = brain_rescans("amygdala", 22)
    pairs = [(a["id"], b["id"]) for a, b in zip(scans["A"], scans["B"], strict=True)]
    for title, options in (("SPHARM", {"method": "spharm"}), ("cm-rep", {"template": "amygdala"})):
        cohort = cmrep.cohort(scans["A"] + scans["B"], RESULTS / f"amygdalae_{title}", jobs=JOBS, **options)
        print(f"Amygdalae, {title}: {tool('score_cohort').retest(cohort.folder, pairs)}", flush=True)


def powers(name, rows, sizes):
    """The first half of the rows is plain, and the second has the loss. Each size is drawn 20 times."""
    scores, generator = tool("score_cohort"), np.random.default_rng(0)
    cohort = cmrep.cohort(rows, RESULTS / f"power_{name}", template="hippocampus", jobs=JOBS)
    ids = [row["id"] for row in rows]
    shapes, faces, _ = scores.stack(cohort.folder, ids)
    radii = scores.stack(cohort.folder, ids, "medial.vtk")[2]
    for feature, values in (("displacement", scores.displacement(shapes, faces)), ("radius", radii)):
        plain, changed = np.split(values, 2)
        for size in sizes:
            draws = [generator.permutation(len(plain))[:size] for _ in range(20)]
            found = [scores.power(plain[drawn], changed[drawn], 100) for drawn in draws]
            print(
                f"{size} of {name}, by {feature}: power {np.mean(found):.2f}, {min(found)} to {max(found)}", flush=True
            )


def other_hippocampi():
    scans = brain_rescans("hippocampus", 20)
    powers("brain_hoa", scans["A"] + scans["P"], [30])
    numbers = tool("make_rescans").write_scans(folder := RESULTS / "other_masks", hippocampi()[PEOPLE:])
    rows = [{"id": scan + n, "segmentation": folder / f"{scan}{n}.nii.gz"} for scan in "AP" for n in numbers]
    powers("hippocampus_msd", rows, [30, PEOPLE])


def by_change(scan, number):
    before, after = (RESULTS / "rescan_masks" / f"{each}{number}.nii.gz" for each in ("A", scan))
    mesh = cmrep.change(before, after, template="hippocampus").mesh("change")
    return noise_and_loss(number, mesh, mesh.arrays["ThicknessChange"])


def change():
    """After `rescans`."""
    numbers = simulated_scans()[1][:CHANGED_PEOPLE]
    for scan in "BP":
        apart = np.mean([between_fits(RESULTS / "simulated", number, scan) for number in numbers], axis=0)
        together = np.mean(in_parallel(partial(by_change, scan), numbers), axis=0)
        print(f"A to {scan}, RMS and mean round the loss: apart {apart.round(3)}, by change {together.round(3)}")


def modes():
    if not (refined := RESULTS / "cohort_all_refined").exists():
        shutil.copytree(whole_cohort(), refined)
    cmrep.cohort(data("hippocampus_msd/labels"), refined, template="hippocampus", label="all", refine=True, jobs=JOBS)
    for folder in (whole_cohort(), refined):
        for features in ("shape", "boundary"):
            reach = np.abs(cmrep.pca(folder, features=features).report["valid_sd"]).ravel()
            print(f"{folder.name}, {features}: {(reach >= 2.8).sum()} of 20 valid to 2.8 SD; least {reach.min():.1f}")


if __name__ == "__main__":
    run_parts(__doc__, generalisation, atrophy, rescans, change, real_rescans, amygdalae, other_hippocampi, modes)
