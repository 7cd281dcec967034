"""Whether the mean of good fits is valid, and how far it had to move."""

import numpy as np

import cmrep
from benchmarks.harness import RESULTS, head
from cmrep.medial.outputs import evaluate
from cmrep.medial.validity import is_valid
from cmrep.surfaces.proximity import signed_distance
from cmrep.templating.model_space import aligned_mean_and_vectors, valid_mean

LEFT_LABELS = {"hippocampus": 17, "thalamus": 10, "caudate": 11, "amygdala": 18, "putamen": 12, "lateral-ventricle": 4}
SUBJECTS = 1, 2, 3, 4, 5, 6, 8, 9
SUBSETS = 5  # of four subjects each, beside the whole cohort


def good_fits(name, label):
    RESULTS.mkdir(exist_ok=True)
    table = RESULTS / f"means-{name}.csv"
    table.write_text("id,segmentation,label,side\n" + "".join(f"{n},{head(n)},{label},left\n" for n in SUBJECTS))
    cohort = cmrep.cohort(table, table.with_suffix(""), template=name)
    rows = [row for row in cohort.report["subjects"] if row["status"] == "good"]
    return [cmrep.load_model(cohort.folder / row["folder"] / "model.cmrep") for row in rows]


def main():
    generator, rows = np.random.default_rng(0), []
    for name, label in LEFT_LABELS.items():
        models = good_fits(name, label)
        subsets = [[models[k] for k in generator.choice(len(models), 4, replace=False)] for _ in range(SUBSETS)]
        for group in (models, *subsets):
            plain, vectors = aligned_mean_and_vectors(group, scale=False)
            mean = valid_mean(plain, vectors)
            before, after = evaluate(plain).boundary, evaluate(mean).boundary
            shift = np.abs(signed_distance(before, after.points)).mean()
            rows.append((is_valid(plain), is_valid(mean), shift, abs(after.volume() / before.volume() - 1)))
        print(name, np.round(np.mean(rows[-SUBSETS - 1 :], axis=0), 3), flush=True)
    plain, mended, shifts, volumes = np.array(rows).T
    print(f"Of {len(rows)} means, {plain.sum():.0f} plain ones and {mended.sum():.0f} delivered ones are valid")
    print(f"Those that moved: {shifts[plain == 0].mean():.3f} mm on average, at most {shifts.max():.3f} mm")
    print(f"Their volume changed by at most {volumes.max():.1%}")


if __name__ == "__main__":
    main()
