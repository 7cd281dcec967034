"""Built-in and automatic templates, Voronoi skeletons and file formats, on real data."""

import argparse
import json
from functools import partial

import nibabel
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from benchmarks.harness import RESULTS, fit_and_score, head, hippocampi, in_parallel, measure, summarise
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.sources import read_shape
from support import formats, score_fit
from support.data import data
from support.shapes import save_nifti

LABELS = {
    "hippocampus": (17, 53),
    "amygdala": (18, 54),
    "caudate": (11, 50),
    "putamen": (12, 51),
    "pallidum": (13, 52),
    "thalamus": (10, 49),
    "lateral-ventricle": (4, 43),
}
CALLOSA = {
    "callosum_spl": ("brain_spl_atlas/hncma-atlas.nrrd", [3004]),
    "callosum_jhu": ("atlases_mricron/JHU-WhiteMatter-labels-1mm.nii.gz", [3, 4, 5]),
    "callosum_freesurfer": ("freesurfer_subject1/mri/aseg.mgz", [251, 252, 253, 254, 255]),
}
OTHERS = {
    "tract": ("atlases_mricron/natbrainlab.nii.gz", [8]),
    "leaflet": ("cmrep_reference/target_anterior.nii.gz", None),
    "cartilage": ("models_visible_human/VHF_Left_Cartilage_TibiaMedial_smooth.stl", None),
    "patella": ("models_visible_human/VHF_Left_Bone_Patella_smooth.stl", None),
    "prostate": ("prostate_msd/mask_00.nii.gz", [1, 2]),
    **{f"ashs_{n}{side}": (f"hippocampus_ashs/sub0{n}_seg_{side}.nii.gz", "all") for n in "123" for side in "LR"},
}


def built_in(case):
    name, subject, side = case
    row = fit_and_score(f"{name}/{subject}_{side}", head(subject), [LABELS[name][side]], "--template", name)
    return {**row, "side_right": float(row.pop("mirrored", None) == side)}


def named(case, template):
    name, (relative, labels) = case
    path, scored_on = data(relative), None
    if path.parent.name == "atlases_mricron":  # their qform is wrong, and the scoring script goes by the sform
        image = nibabel.load(path)
        path = save_nifti(RESULTS / path.name, np.asanyarray(image.dataobj), image.affine)
    if path.suffix in (".stl", ".nrrd"):  # the scoring script reads NIfTI and MGZ
        scored_on = RESULTS / f"{name}.nii.gz"
        save_nifti(scored_on, *(_rasterised(path) if path.suffix == ".stl" else _as_label_map(path, labels)))
    return fit_and_score(f"{template}/{name}", path, labels, "--template", template, scored_on=scored_on)


def _rasterised(path, spacing=0.3):
    surface = read_mesh(path).surface
    low = surface.points.min(0) - 3 * spacing
    in_grid = (surface.points - low) / spacing
    affine = np.diag([spacing] * 3 + [1])
    affine[:3, 3] = low
    return score_fit.rasterise(in_grid, surface.faces, tuple(in_grid.max(0).astype(int) + 4)), affine


def _as_label_map(path, labels):
    mask = read_shape(path, labels).mask
    return mask.voxels.astype(np.int16) * labels[0], mask.affine


def skeleton(case):
    """The overlap is measured anew, on a grid, from the two files."""
    name, path, label = case
    folder = RESULTS / "skeletons" / name
    row = {"name": name, **measure("skeleton", path, "--label", label, "-o", folder)}
    points, _, arrays = score_fit.read_mesh(folder / "skeleton.vtk")
    shape, faces, _ = score_fit.read_mesh(folder / "smoothed.vtk")
    low = shape.min(0) - 1
    inside = score_fit.rasterise((shape - low) / 0.6, faces, tuple(((shape.max(0) - low) / 0.6).astype(int) + 3))
    probes, radius = low + 0.6 * np.argwhere(inside), arrays["Radius"]
    filled = np.zeros(len(probes), bool)
    for held in cKDTree(probes).query_ball_point(points, radius):
        filled[held] = True
    sheets = json.loads((folder / "report.json").read_text())["sheets"]
    return {**row, "overlap": filled.mean(), "sheets": float(sheets)}


def saved_as(case):
    name, path, options = case
    folder = RESULTS / "formats" / name
    flags = [part for key, value in options.items() for part in (f"--{key}", value)]
    row = measure("fit", path, *flags, "--template", "hippocampus", "-o", folder)
    return {"name": name, **row}, read_mesh(folder / "medial.vtk").surface.points


def roughness():
    """How much of each mask is single voxels: the Dice of its own blurred self."""
    for name, labels in LABELS.items():
        masks = [read_shape(head(n), label).mask.cropped(4).voxels for n in range(8, 15) for label in labels]
        blurred = [ndimage.gaussian_filter(mask.astype(float), 1.0) for mask in masks]
        kept = [
            mask.ravel()[np.argsort(-each.ravel())[: mask.sum()]].mean()
            for mask, each in zip(masks, blurred, strict=True)
        ]
        print(f"{name}, blurred by one voxel and cut at its own volume: Dice {np.mean(kept):.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--parts", default=",".join([*LABELS, "corpus-callosum", "auto", "skeletons", "formats", "roughness"])
    )
    parts = parser.parse_args().parts.split(",")
    RESULTS.mkdir(exist_ok=True)
    for name in (name for name in LABELS if name in parts):
        summarise(name, in_parallel(built_in, [(name, subject, side) for subject in range(8, 15) for side in (0, 1)]))
    for template, cases in (("corpus-callosum", CALLOSA), ("auto", CALLOSA | OTHERS)):
        for row in in_parallel(partial(named, template=template), list(cases.items())) if template in parts else ():
            print({key: row.get(key) for key in ("name", "status", "valid", "dice", "cpu_s", "peak_mb")}, flush=True)
    if "roughness" in parts:
        roughness()
    if "skeletons" in parts:
        summarise("Hippocampus skeletons", in_parallel(skeleton, [(p.name, p, "all") for p in hippocampi()[::9]]))
        ventricles = [(f"{n}_{label}", head(n), label) for n in range(1, 15) for label in [(4, 43)[n % 2]]]
        summarise("Ventricle skeletons", in_parallel(skeleton, ventricles))
    if "formats" in parts:
        (folder := RESULTS / "saved").mkdir(exist_ok=True)
        mask = read_shape(hippocampi()[0], "all").mask
        fits = in_parallel(saved_as, [*formats.images(folder, mask), *formats.surfaces(folder, mask.surface())])
        rows = [{**row, "moved_mm": np.linalg.norm(points - fits[0][1], axis=1).mean()} for row, points in fits]
        summarise("One mask in every format", rows)
        print({row["name"]: round(float(row["moved_mm"]), 3) for row in rows})


if __name__ == "__main__":
    main()
