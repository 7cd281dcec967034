"""One patient: norms and deviations on real people, a whole segmentation at once, and the practice study."""

import csv
import json

import nibabel
import numpy as np
from scipy import ndimage, special

import cmrep
from benchmarks.harness import JOBS, RESULTS, in_parallel, measure, oasis_table, run_parts
from cmrep.numerics.vectors import norm
from cmrep.stats.norms import fit_map, fit_measure
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask
from support.data import data

CONTROLS = 40
DENT_DEPTH = 2.0  # mm
DENT_RADIUS = 6.0


def people():
    """One file of each person."""
    with open(data("hippocampus_msd/people.csv")) as stream:
        files = {row["person"]: row["file"] for row in csv.DictReader(stream)}
    return [data(f"hippocampus_msd/labels/{name}") for name in sorted(files.values())]


def dented(mask, seed):
    """With a parabolic dent at a random place on the boundary, and that place."""
    boundary = Mask(mask.voxels & ~ndimage.binary_erosion(mask.voxels), mask.affine).centres()
    centre = boundary[np.random.default_rng(seed).integers(len(boundary))]
    depth = ndimage.distance_transform_edt(mask.voxels, mask.spacing)[mask.voxels] - mask.spacing.min() / 2
    voxels = mask.voxels.copy()
    voxels[mask.voxels] = depth > DENT_DEPTH * (1 - (norm(mask.centres() - centre) / DENT_RADIUS) ** 2)
    return voxels, centre


def tried(case):
    index, path, change = case
    image = nibabel.load(path)
    mask = Mask(np.asanyarray(image.dataobj) > 0, image.affine)
    voxels, centre = dented(mask, index) if change == "dented" else (mask.voxels, np.zeros(3))
    voxels = ndimage.binary_erosion(voxels) if change == "eroded" else voxels
    try:
        result = cmrep.deviation((voxels, mask.affine), norms=RESULTS / "hippocampus_norms")
    except cmrep.InputError:
        return {"good": False, "unusual": False, "regions": [], "z": [], "gap": np.nan, "refused": True}
    skeleton = result.mesh("deviation")
    thinner = [region["peak_ras"] for region in result.report["regions"] if region["direction"] == "thinner"]
    gap = norm(np.array(thinner) - centre).min() if thinner else np.nan
    lowest = norm(skeleton.points[skeleton.arrays["z"].argmin()] - centre)
    return {**result.report, "good": result.good, "z": skeleton.arrays["z"], "gap": gap, "lowest": lowest}


def hippocampus():
    paths = people()
    rows = [{"id": f"p{index}", "segmentation": path, "control": index % 2} for index, path in enumerate(paths)]
    cohort = cmrep.cohort(rows, RESULTS / "people", label="all", template="hippocampus", jobs=JOBS)
    reference = cmrep.norms(cohort, RESULTS / "hippocampus_norms", where="control=1")
    print(reference.report["verdict"], reference.report["warnings"], flush=True)
    for change in ("as they are", "eroded", "dented"):
        found = in_parallel(tried, [(index, path, change) for index, path in enumerate(paths) if not index % 2])
        gaps = np.array([each["gap"] for each in found])
        print(
            f"{len(found)} {change}: {sum(each['unusual'] for each in found)} flagged, "
            f"{sum(bool(each['regions']) for each in found)} by the map; "
            f"{sum(not each['good'] for each in found)} not good, of which {sum('refused' in each for each in found)} "
            f"refused; SD of z {np.concatenate([each['z'] for each in found]).std():.3f}",
            flush=True,
        )
    near = gaps[gaps < 2 * DENT_RADIUS]
    lowest = np.array([each.get("lowest", np.nan) for each in found])
    print(f"Dents with a thinner region within 12 mm: {len(near)}, at {near.round(1)} mm.")
    print(f"The lowest z is within 6 mm of the dent in {(lowest < DENT_RADIUS).sum()}")
    other_splits(cohort)


def other_splits(cohort, count=200):
    """The same fits, parted at random, to show how much of the above is the luck of one split."""
    thickness = cohort.feature("Thickness", include_poor=True)
    figures = [np.array([row[key] for row in cohort.report["subjects"]]) for key in ("volume_mm3", "mean_thickness_mm")]
    mean = cmrep.load_result(RESULTS / "hippocampus_norms").mesh("norms")
    areas = Surface(mean.points, mean.faces).vertex_areas()
    design, persons = np.ones((CONTROLS, 1)), np.arange(CONTROLS)
    outcomes = []
    for seed in range(count):
        controls, others = np.split(np.random.default_rng(seed).permutation(len(thickness)), [CONTROLS])
        model, largest = fit_map(design, thickness[controls], persons, areas)
        z = model.z(design[0], thickness[others])
        by_map = largest.p_fwe(np.abs(z).max(1)) < 0.05
        wholes = [fit_measure(design, each[controls], persons).z(design[0], each[others]) for each in figures]
        outcomes.append([by_map.mean(), (by_map | (special.ndtr(-np.abs(wholes)) < 0.01).any(0)).mean(), z.std()])
    print(
        "{} random splits: {:.1%} flagged by the map, {:.1%} in all; SD of z {:.3f}".format(
            count, *np.mean(outcomes, 0)
        )
    )


def left_out(row):
    cohort = RESULTS / "oasis_ventricles"
    own = row["covariates"]
    reference = cmrep.norms(cohort, covariates="age", where=f"person!={own['person']}")
    path = cmrep.load_result(cohort / row["folder"]).report["inputs"][0]["path"]
    label = {"left": 52, "right": 51}[own["side"]]
    result = cmrep.deviation(path, norms=reference, set={"age": own["age"]}, label=label, side=own["side"])
    z = result.mesh("deviation").arrays["z"] if result.good else np.array([np.nan])
    return float(own["age"]), bool(result.report["unusual"]), np.nanmean(z), np.nanmean(z**2), result.good


def ventricles():
    table = oasis_table("ventricles", 52, 51)
    cohort = cmrep.cohort(table, RESULTS / "oasis_ventricles", template="lateral-ventricle", jobs=JOBS)
    print(cohort.report["verdict"][:200])
    first_scans = [row for row in cohort.report["subjects"] if row["covariates"]["scan"] == "1" and "dice" in row]
    age, flagged, mean, square, good = np.transpose(in_parallel(left_out, first_scans))
    for name, group in (("under 40", age < 40), ("40 and over", age >= 40)):
        print(
            f"{name}: {flagged[group].sum():.0f} of {group.sum()} flagged; {(1 - good[group]).sum():.0f} not good; "
            f"z has mean {np.nanmean(mean[group]):+.2f} and root mean square {np.sqrt(np.nanmean(square[group])):.2f}"
        )


def each():
    cost = measure("fit", data("freesurfer_subject1/mri/aseg.mgz"), "--each", "-o", RESULTS / "each")
    report = json.loads((RESULTS / "each" / "report.json").read_text())
    for row in report["structures"]:
        print({key: row.get(key) for key in ("name", "side", "mirrored", "dice", "status")})
    print(f"{len(report['pairs'])} pairs; passed over {len(report['passed_over'])}; {cost}")


def practice():
    print(measure("demo", "--study", "-o", RESULTS / "practice"))


if __name__ == "__main__":
    run_parts(__doc__, hippocampus, ventricles, each, practice)
