"""Accuracy, correspondence and cost on the Decathlon hippocampi."""

import argparse
from functools import partial

import nibabel
import numpy as np
from scipy import ndimage

from benchmarks.harness import RESULTS, fit_and_score, hippocampi, in_parallel, summarise
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.models import load_model, template_path
from cmrep.medial.outputs import evaluate
from cmrep.numerics.vectors import transform_points
from support import score_fit
from support.data import data
from support.shapes import random_pose, save_nifti

TEMPLATE = ("--template", "hippocampus")


def stem(path):
    return path.name.removesuffix(".nii.gz")


def vertices(name, mesh="medial"):
    return read_mesh(RESULTS / name / f"{mesh}.vtk").surface.points


def raw(path, options):
    row = fit_and_score(f"msd/{stem(path)}", path, [1, 2], *TEMPLATE, *options)
    if "poisson" in options:  # which has a mesh of its own
        return row
    # The template lies in a brain's RAS frame, so its head is its most anterior fifth.
    anterior = evaluate(load_model(template_path("hippocampus"))).medial.points[:, 1]
    head = vertices(row["name"])[anterior > np.quantile(anterior, 0.8)].mean(0)
    image = nibabel.load(path)
    voxel = np.rint(transform_points(np.linalg.inv(image.affine), head)).astype(int)
    row["head_dice"] = head_dice(path, row["name"])
    return {**row, "head_in_label_1": float(image.dataobj[tuple(voxel)] == 1), "mirrored": float(row["mirrored"])}


def head_dice(path, name):
    given, found = (
        np.asanyarray(nibabel.load(each).dataobj) == 1 for each in (path, RESULTS / name / "regions.nii.gz")
    )
    return 2 * (given & found).sum() / (given.sum() + found.sum())


def smoothed(path, options):
    """The paper's conditions: blurred by 1 mm, resampled to 0.33 mm and thresholded."""
    image = nibabel.load(path)
    blurred = ndimage.gaussian_filter(np.pad(np.asanyarray(image.dataobj) > 0, 4).astype(float), 1.0)
    to_padded = np.diag([0.33, 0.33, 0.33, 1])
    shape = tuple(int(size / 0.33) for size in blurred.shape)
    mask = ndimage.affine_transform(blurred, to_padded, output_shape=shape, order=1) > 0.5
    affine = image.affine @ to_padded
    affine[:3, 3] = transform_points(image.affine, np.full(3, -4.0))
    file = save_nifti(RESULTS / f"smoothed_{path.name}", mask, affine)
    row = fit_and_score(f"smoothed/{stem(path)}", file, None, *TEMPLATE, *options)
    model = score_fit.read_mesh(RESULTS / row["name"] / "boundary.vtk")[:2]
    points, faces = score_fit.mask_surface(mask)
    target = transform_points(affine, points), faces
    for name, (start, end) in {"model_to_target": (model, target), "target_to_model": (target, model)}.items():
        distances = score_fit.distance_to(*end, score_fit.surface_samples(*start, 20_000))
        row |= {f"mean_{name}": distances.mean(), f"max_{name}": distances.max()}
    return row


def turned(case, options):
    seed, path = case
    image, pose = nibabel.load(path), random_pose(seed, mirror=seed % 2 == 1)
    file = save_nifti(RESULTS / f"turned_{path.name}", np.asanyarray(image.dataobj), pose @ image.affine)
    names = f"unturned/{stem(path)}", f"turned/{stem(path)}"
    fit_and_score(names[0], path, [1, 2], *TEMPLATE, *options)
    row = fit_and_score(names[1], file, [1, 2], *TEMPLATE, *options)
    for mesh in ("medial", "boundary"):
        moved = transform_points(pose, vertices(names[0], mesh)) - vertices(names[1], mesh)
        row[f"{mesh}_moved_mm"] = np.linalg.norm(moved, axis=1).mean()
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to `cmrep fit`.")
    parser.add_argument("--parts", default="raw,smoothed,turned,reference")
    parser.add_argument("--every", type=int, default=1, help="use every Nth mask")
    settings, options = parser.parse_known_args()
    RESULTS.mkdir(exist_ok=True)
    masks, parts = hippocampi(), settings.parts.split(",")
    if "raw" in parts:
        rows = in_parallel(partial(raw, options=options), masks[:: settings.every])
        summarise("Masks as given", rows)
        if settings.every == 1:
            summarise("Without the 20 that set the head's length", rows[20:])
    if "smoothed" in parts:
        summarise("The paper's conditions", in_parallel(partial(smoothed, options=options), masks[:120:6]))
    if "turned" in parts:
        summarise("Turned or mirrored", in_parallel(partial(turned, options=options), list(enumerate(masks[::21]))))
    if "reference" in parts:
        for name, path, labels, template in (
            ("reference_hippocampus", "cmrep_reference/fs_brain_hipp_L_manual.nii.gz", None, "hippocampus"),
            ("reference_caudate", "cmrep_reference/caudate_target.nii.gz", None, "auto"),
            ("whole_head", "brain_synthseg/training_seg_09.nii.gz", [17], "hippocampus"),
        ):
            summarise(name, [fit_and_score(name, data(path), labels, "--template", template, *options)])


if __name__ == "__main__":
    main()
