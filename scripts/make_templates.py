"""Builds the built-in templates.

    ./run python scripts/make_templates.py DATA [NAME...]

DATA holds brain_synthseg/, brain_hoa/, brain_spl_atlas/ and atlases_mricron/. Of SynthSeg, subjects 01 to 07 are
used, both sides, so that 08 to 14 stay unseen for the benchmarks. It has no corpus callosum.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
from scipy import ndimage

from cmrep.fitting.alignment import principal_frame
from cmrep.fitting.target import samples_of
from cmrep.io.models import MYOCARDIUM, TEMPLATE_FOLDER, save_model
from cmrep.io.sources import read_shape
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate
from cmrep.medial.regions import with_regions
from cmrep.numerics.vectors import affine_matrix
from cmrep.quality.assessment import assess
from cmrep.templating.population import make_template
from cmrep.voxels.cleanup import clean
from cmrep.voxels.mask import Mask

SYNTHSEG = "computed from the SynthSeg training label maps (Billot, Iglesias et al.; Apache-2.0)."
ATLASES = (
    "computed from the SPL/PNL brain atlas (Brigham and Women's Hospital; 3D Slicer licence) "
    "and the JHU white-matter atlas (Mori et al.; BSD-3)."
)
HARVARD_OXFORD = (
    "computed from the Harvard-Oxford Atlas 2.0 (Rushmore et al. 2022; scans from the Human Connectome Project; "
    "3D Slicer licence)."
)
WHOLE_VENTRICLE = "whole-ventricle"
LEFT_AND_RIGHT_LABELS = {
    "hippocampus": (17, 53),
    "amygdala": (18, 54),
    "caudate": (11, 50),
    "putamen": (12, 51),
    "pallidum": (13, 52),
    "thalamus": (10, 49),
    "lateral-ventricle": (4, 43),
}
# Shares of the length. The first is about where the anterior label ends in the first 20 masks of the Decathlon.
HEAD_END = 0.42
TAIL_START = 0.8
CALLOSA = {"brain_spl_atlas/hncma-atlas.nrrd": "3004", "atlases_mricron/JHU-WhiteMatter-labels-1mm.nii.gz": "3,4,5"}


def as_published(path: Path) -> object:
    """MRIcron's atlases belong at their sform. Their qform, which ITK prefers, is wrong."""
    if path.parent.name != "atlases_mricron":
        return path
    image = nibabel.Nifti1Image.from_filename(path)
    return np.asanyarray(image.dataobj), image.affine


def myocardium() -> Model:
    """A wall of 9 mm round part of a prolate spheroid, open at the base and the apex as in short-axis slices."""
    x, y, z = np.mgrid[-45:46, -45:46, -85:36]
    middle = 30 * np.sqrt(np.maximum(1 - (z / 68) ** 2, 0))
    slope = 30**2 * z / (68**2 * np.maximum(middle, 1))
    wall = (np.abs(np.hypot(x, y) - middle) < 4.5 * np.hypot(1, slope)) & (z > -58) & (z < 22)
    mask = Mask(wall, affine_matrix(np.eye(3), np.array([-45, -45, -85])))
    septum = np.array([[33.0, 0, -12]])  # on the patient's right, with the apex downwards
    return make_template([mask], vertices=340, towards=[septum])


def whole_ventricle(data: Path) -> Model:
    """Each mask is thickened by a voxel, or the horns would be too thin to overlap."""
    masks = []
    for path in sorted(data.glob("brain_hoa/*_dseg.nii.gz"))[:5]:
        for labels in ("1,18", "2,19"):
            mask = read_shape(path, labels).mask.cropped(4)
            masks.append(clean(replace(mask, voxels=ndimage.binary_dilation(mask.voxels))).mask)
    return replace(make_template(masks, vertices=380, mirrored=[False, True] * 5), credit=HARVARD_OXFORD)


def mean_of_real_shapes(data: Path, name: str) -> Model:
    if name == "corpus-callosum":
        sources, credit = [(path, label, False) for path, label in CALLOSA.items()], ATLASES
    else:
        left, right = LEFT_AND_RIGHT_LABELS[name]
        paths = [f"brain_synthseg/training_seg_{subject:02}.nii.gz" for subject in range(1, 8)]
        sources, credit = [(path, str(label), label == right) for path in paths for label in (left, right)], SYNTHSEG
    masks = [clean(read_shape(as_published(data / path), label).mask).mask for path, label, _ in sources]
    return replace(make_template(masks, mirrored=[right for *_, right in sources]), credit=credit)


def with_head_body_and_tail(model: Model) -> Model:
    """By planes across the long axis."""
    meshes = evaluate(model)
    axis = principal_frame(samples_of(meshes.boundary)).axes[:, 0]
    backwards = -np.sign(axis[1]) * axis
    extent = meshes.boundary.points @ backwards
    along = (meshes.medial.points @ backwards - extent.min()) / np.ptp(extent)
    return with_regions(model, ("head", "body", "tail"), np.eye(3)[np.digitize(along, [HEAD_END, TAIL_START])])


def build(data: Path, name: str) -> None:
    if name == MYOCARDIUM:
        model = myocardium()
    else:
        model = whole_ventricle(data) if name == WHOLE_VENTRICLE else mean_of_real_shapes(data, name)
    if name == "hippocampus":
        model = with_head_body_and_tail(model)
    report = assess(model).report
    if not report.valid:
        raise SystemExit(f"{name}: {report.verdict}")
    save_model(model, TEMPLATE_FOLDER / f"{name}.cmrep")
    print(f"{name}: {len(model.points)} control vertices, {report.values['volume_mm3']:.0f} mm3")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    for each in options.names or [*LEFT_AND_RIGHT_LABELS, "corpus-callosum", MYOCARDIUM, WHOLE_VENTRICLE]:
        build(options.data, each)
