"""What a first press gives on every kind of shape."""

import csv
import shutil
from functools import partial

import numpy as np

import cmrep
from benchmarks.harness import JOBS, RESULTS, hippocampi, in_parallel, measure, oasis_table, run_parts
from support.data import data

RELEASE = "d743176"
BRAINS = ("100307", "149539", "190031")
CEREBELLAR_CORTEX = (29, 30)
TEMPLATE_BRAINS = 5  # the first ones made whole-ventricle


def brains():
    return sorted(data("brain_hoa").glob("*_dseg.nii.gz"))


def fitted(case, *options):
    name, *arguments = case
    folder = RESULTS / "first_press" / name
    shutil.rmtree(folder, ignore_errors=True)
    row = {"name": name, **measure("fit", *arguments, *options, "-o", folder)}
    report = cmrep.load_result(folder).report if row["status"] in (0, 3) else {"verdict": row["said"].strip()}
    return row | {key: report.get(key) for key in ("dice", "verdict", "volume_mm3", "target_volume_mm3", "partial")}


def tally(title, rows):
    overlaps = [row["dice"] or 0 for row in rows]
    print(f"{title}: {sum(row['status'] == 0 for row in rows)} of {len(rows)} good, ", end="")
    print(f"{sum(bool(row['partial']) for row in rows)} more usable; ", end="")
    print(f"Dice median {np.median(overlaps):.3f}, worst {min(overlaps):.3f}")
    for row in rows:
        if row["status"]:
            print(f"  {row['name']}: Dice {row['dice'] or 0:.3f}. {row['verdict'][:100]}")


def labels():
    cases = [
        (f"{brain}_{label}", data(f"brain_hoa/{brain}_dseg.nii.gz"), "--label", label)
        for brain in BRAINS
        for label in range(1, 33)
        if label not in CEREBELLAR_CORTEX
    ]
    return cases + [(f"knee_{label}", data("knee_pymskt/knee.nrrd"), "--label", label) for label in range(1, 11)]


def largest_piece(case):
    return fitted(case, "--piece", "largest")


def automatic():
    rows = in_parallel(largest_piece, labels())
    tally("All labels", rows)
    seconds = [row["cpu_s"] for row in rows]
    print(f"CPU s: median {np.median(seconds):.1f}, slowest {max(seconds):.1f}, sum {sum(seconds):.0f}")


def on_template(template, case):
    return fitted(case, "--template", template, "--side", "left")


def ventricles():
    cases = [(f"ventricle_{path.name[:6]}", path, "--label", "1,18") for path in brains()]
    tally("whole-ventricle", in_parallel(partial(on_template, "whole-ventricle"), cases[TEMPLATE_BRAINS:]))
    rows = in_parallel(partial(on_template, "lateral-ventricle"), cases)
    excess = [row["volume_mm3"] / row["target_volume_mm3"] - 1 for row in rows]
    print(f"lateral-ventricle: volumes from {min(excess):+.1%} to {max(excess):+.1%}")


def age():
    with open(oasis_table("whole_ventricle", "52,50", "51,49")) as stream:
        rows = list({row["person"]: row for row in csv.DictReader(stream) if row["side"] == "left"}.values())
    cohort = cmrep.cohort(rows, RESULTS / "whole_ventricles", template="whole-ventricle", jobs=JOBS)
    report = cmrep.compare(cohort, RESULTS / "whole_ventricles_age", test="age").report
    print(cohort.report["verdict"], report["verdict"], *report["warnings"], sep="\n")


def vertebrae():
    rows = in_parallel(fitted, [(path.stem, path) for path in sorted(data("vertebra_verse").glob("*.ply"))])
    tally("Vertebrae", rows)
    print([(round(row["dice"], 3), round(row["cpu_s"])) for row in rows])


def white_matter():
    row = fitted(("white_matter", data("freesurfer_subject1/mri/aseg.mgz"), "--label", 2))
    options = "--label", "all", "--template", "hippocampus"
    one = np.mean([fitted(("hippocampus", path, *options))["cpu_s"] for path in hippocampi()[:3]])
    print(f"White matter: status {row['status']} in the time of {row['cpu_s'] / one:.1f} hippocampi. {row['verdict']}")


def released_norms():
    """A patient's z against a reference of that release, as it and this version compute it."""
    ventricles = [(path, "52") for path in sorted(data("brain_oasis_manual").glob("*.nii.gz"))]
    for template, scans in (
        ("hippocampus", [(path, "all") for path in hippocampi()[:40:2]]),
        ("lateral-ventricle", ventricles[:21]),
    ):
        folder = RESULTS / f"released_norms_{template}"
        rows = [f"{index},{path},{label},left" for index, (path, label) in enumerate(scans[5:])]
        (table := folder.with_suffix(".csv")).write_text("\n".join(["id,segmentation,label,side", *rows]))
        measure("cohort", table, "--template", template, "--jobs", JOBS, "-o", folder / "cohort", release=RELEASE)
        measure("norms", folder / "cohort", "--include-poor", "-o", folder / "norms", release=RELEASE)
        shifts = []
        for path, label in scans[:5]:
            z = []
            for release in (RELEASE, None):
                options = "--label", label, "--side", "left", "--accept", "parts,holes", "--norms", folder / "norms"
                measure("deviation", path, *options, "-o", folder / "patient", release=release)
                z.append(cmrep.load_result(folder / "patient").mesh("deviation").arrays["z"])
            shifts.append(np.nanmean(np.abs(z[0] - z[1])))
        print(f"{template}: each patient's z moves by {np.round(shifts, 3)} on average", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, automatic, ventricles, age, vertebrae, white_matter, released_norms)
