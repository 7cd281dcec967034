"""Branching fits beside single-sheet fits with as many control vertices."""

import cmrep
from benchmarks.harness import RESULTS, fit_and_score, head, in_parallel, run_parts
from support import score_fit
from support.shapes import mask_where, save_nifti, slab_with_fin, y_shaped


def both_ways(name, path, sheets):
    rows, vertices = [], 300
    for count in sheets:
        template = RESULTS / f"branching_{name}_{count}.cmrep"
        try:
            vertices = cmrep.template(path, template, sheets=count, vertices=vertices).report["control_vertices"]
        except cmrep.InputError as error:
            return f"{name}: {error}"
        row = fit_and_score(template.stem, path, None, "--template", template)
        rows.append(
            f"{count}: {vertices} vertices, " + ", ".join(f"{k} {row[k]}" for k in ("valid", "dice", "max_mm", "cpu_s"))
        )
    return f"{name}  " + "  |  ".join(rows)


def synthetic():
    for name, inside, sheets in (("fin", slab_with_fin, (2, 1)), ("y", y_shaped, (3,))):
        mask = mask_where(inside, (30, 30, 15), 0.7)
        print(both_ways(name, save_nifti(RESULTS / f"{name}.nii.gz", mask.voxels, mask.affine), sheets), flush=True)


def one_ventricle(subject):
    path = save_nifti(RESULTS / f"ventricle_{subject}.nii.gz", *score_fit.read_mask(head(subject), [4], largest=True))
    return both_ways(f"ventricle_{subject}", path, (2, 1))


def ventricles():
    print(*in_parallel(one_ventricle, range(1, 15, 2)), sep="\n")


if __name__ == "__main__":
    run_parts(__doc__, synthetic, ventricles)
