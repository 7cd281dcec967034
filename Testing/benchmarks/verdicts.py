"""The verdict on real data: false alarms on ordinary structures, and alarms on shapes that no plain model keeps."""

import csv
from collections import Counter

import cmrep
from benchmarks.harness import RESULTS, head, hippocampi, in_parallel, run_parts
from benchmarks.structures import LABELS
from cmrep.io.sources import read_shape
from cmrep.voxels.cleanup import clean
from support.data import data


def fitted(case):
    name, path, options = case
    report = cmrep.fit(path, **options).report
    error = report["volume_mm3"] / report["target_volume_mm3"] - 1
    if report["problems"] or any("clearly the mirror" in warning for warning in report["warnings"]):
        print(" ", name, f"{error:+.1%}", *report["problems"], *report["warnings"], flush=True)
    return {"good": not report["problems"], "error": error, "warnings": report["warnings"]}


def summarise(title, rows):
    errors = [row["error"] for row in rows]
    warned = Counter(warning[:30] for row in rows for warning in row["warnings"])
    print(f"{title}: {sum(not row['good'] for row in rows)} of {len(rows)} are not good")
    print(f"  volume error from {min(errors):+.1%} to {max(errors):+.1%}; warnings: {dict(warned)}")


def decathlon():
    cases = [(path.name, path, {"label": "all", "template": "hippocampus"}) for path in hippocampi()]
    summarise("Hippocampi", in_parallel(fitted, cases))


def synthseg():
    cases = [
        (f"{name} {subject} {side}", head(subject), {"label": label, "template": name, "side": side})
        for name, labels in LABELS.items()
        for subject in range(8, 15)
        for label, side in zip(labels, ("left", "right"), strict=True)
    ]
    summarise("SynthSeg", in_parallel(fitted, cases))


def outcome(case):
    """A real change in the clean-up settles the verdict, so only the others need a fit."""
    path, label = case
    try:
        cleanup = clean(read_shape(path, label).mask)
    except cmrep.InputError:
        return "refused"
    if cleanup.findings:
        return "not good: " + " and ".join(sorted({finding.kind for finding in cleanup.findings}))
    row = fitted((path.name, path, {"label": label}))
    if row["good"]:
        print(" ", path.name, f"is good: {row['error']:+.1%}", *cleanup.changes, flush=True)
    return "good" if row["good"] else "not good: the fit"


def rings():
    myocardia = [(path, 2) for path in sorted(data("heart_acdc").glob("*.nii.gz"))]
    vertebrae = [(path, None) for path in sorted(data("vertebra_verse").glob("*.ply"))]
    for title, cases in (("Vertebrae", vertebrae), ("Myocardia", myocardia)):
        print(title, dict(Counter(in_parallel(outcome, cases))), flush=True)


def horns():
    rows = [{"id": f"{subject:02}", "segmentation": head(subject)} for subject in range(1, 15)]
    result = cmrep.cohort(rows, RESULTS / "horns", label=[43, 44], method="curve")
    print(result.report["verdict"])
    with open(result.folder / "summary.csv", encoding="utf-8-sig") as summary:
        for row in csv.DictReader(summary):
            print(" ", row["id"], row["status"], row["message"][:150], "|", row["cleanup"])


if __name__ == "__main__":
    run_parts(__doc__, synthseg, decathlon, horns, rings)
