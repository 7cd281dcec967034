"""Time and size beside the first release, which is taken from git and run in turn with this checkout."""

import shutil

import numpy as np

from benchmarks.harness import JOBS, RESULTS, hippocampi, measure, run_parts
from support.score_fit import score_result

SOURCES = {"release": "fcab13c", "now": None}


def cpu_seconds(version, *arguments):
    done = measure(*arguments, release=SOURCES[version])
    assert done["status"] == 0, done["said"]
    return done["cpu_s"]


def fits():
    masks, rows = hippocampi()[::8], {version: [] for version in SOURCES}
    for path in [masks[0], *masks]:  # the first run compiles the modules
        for version, own in rows.items():
            folder = RESULTS / f"speed_{version}"
            seconds = cpu_seconds(version, "fit", path, "--label", "all", "--template", "hippocampus", "-o", folder)
            own.append((seconds, score_result(path, folder)["dice"]))
    means = {version: np.mean(own[1:], axis=0) for version, own in rows.items()}
    for version, (seconds, dice) in means.items():
        print(f"{version}: {len(masks)} fits, {seconds:.2f} CPU s each, Dice {dice:.4f}")
    print(f"Ratio {means['now'][0] / means['release'][0]:.2f}")


def cohorts():
    """Each version's own cohort of the first 45 hippocampi, each listed three times."""
    rows = [f"{copy}{path.name[12:15]},{path}" for path in hippocampi()[:45] for copy in "abc"]
    (table := RESULTS / "speed.csv").write_text("\n".join(["id,segmentation", *rows]))
    (first := RESULTS / "speed_first.csv").write_text("\n".join(["id,segmentation", *rows[::3]]))
    for version in SOURCES:
        folder = RESULTS / f"speed_cohort_{version}"
        options = ["--label", "all", "--template", "hippocampus", "--jobs", JOBS, "-o", folder]
        cpu_seconds(version, "cohort", first, *options)
        for subject in folder.glob("subjects/a*"):
            for copy in "bc":  # the cohort then finds them done
                shutil.copytree(subject, subject.with_name(copy + subject.name[1:]), dirs_exist_ok=True)
        cpu_seconds(version, "cohort", table, *options)
        size = sum(path.stat().st_size for path in folder.glob("subjects/*/*")) / len(rows)
        print(f"{version}: {size / 1e6:.2f} MB a subject")
    for version in SOURCES:
        arguments = ["pca", RESULTS / f"speed_cohort_{version}", "-o", RESULTS / f"speed_pca_{version}"]
        print(f"{version}: pca of {len(rows)} in {cpu_seconds(version, *arguments):.1f} CPU s")


if __name__ == "__main__":
    run_parts(__doc__, fits, cohorts)
