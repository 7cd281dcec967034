"""How a fit's cost grows, and how well it repeats on another grid."""

import nibabel
import numpy as np
from scipy import ndimage

import cmrep
from benchmarks.harness import RESULTS, hippocampi, in_parallel, measure, run_parts, summarise
from cmrep.io.meshes.reading import read_mesh
from cmrep.numerics.vectors import affine_matrix
from support.shapes import random_pose, save_nifti


def rasterised(path, spacing, seed, name):
    """A hippocampus, blurred by 1 mm, on a grid of its own."""
    image = nibabel.load(path)
    blurred = ndimage.gaussian_filter(np.pad(np.asanyarray(image.dataobj) > 0, 4).astype(float), 1.0)
    own = image.affine @ affine_matrix(np.eye(3), np.full(3, -4.0))
    size, linear = int(64 / spacing), spacing * random_pose(seed)[:3, :3]
    grid = affine_matrix(linear, own[:3] @ np.r_[ndimage.center_of_mass(blurred), 1] - linear @ np.full(3, size / 2))
    mask = ndimage.affine_transform(blurred, np.linalg.inv(own) @ grid, output_shape=(size,) * 3, order=3) > 0.5
    return save_nifti(RESULTS / f"{name}.nii.gz", mask, grid)


def on_two_grids(path):
    meshes = []
    for spacing, seed in ((1.0, 1), (0.8, 2)):
        name = f"grid{seed}_{path.name[:-7]}"
        cmrep.fit(rasterised(path, spacing, seed, name), RESULTS / name, template="hippocampus")
        meshes.append([read_mesh(RESULTS / name / f"{part}.vtk") for part in ("medial", "boundary")])
    medial, boundary = (
        np.linalg.norm(a.surface.points - b.surface.points, axis=1) for a, b in zip(*meshes, strict=True)
    )
    radius = np.abs(meshes[0][0].point_arrays["Radius"] - meshes[1][0].point_arrays["Radius"])
    return {"skeleton_mm": medial.mean(), "boundary_mm": boundary.mean(), "radius_mm": radius.mean()}


def repeatability():
    summarise("The same shape on two grids", in_parallel(on_two_grids, hippocampi()[::16]))


def exponents(title, sizes, rows):
    for key in ("cpu_s", "peak_mb"):
        values = [row[key] for row in rows]
        print(title, sizes, key, np.round(values, 1), f"exponent {np.polyfit(np.log(sizes), np.log(values), 1)[0]:.2f}")


def voxels():
    paths = [rasterised(hippocampi()[0], 0.7 / times ** (1 / 3), 1, f"voxels_{times}") for times in (1, 10)]
    rows = [measure("fit", path, "--template", "hippocampus", "-o", RESULTS / "voxels") for path in paths]
    exponents("Voxels", [1, 10], rows)


def vertices():
    path, counts, rows = rasterised(hippocampi()[0], 0.7, 1, "voxels_1"), [], []
    for wanted in (100, 1000):
        template = RESULTS / f"vertices_{wanted}.cmrep"
        counts.append(cmrep.remesh("hippocampus", template, vertices=wanted).report["control_vertices"])
        rows.append(measure("fit", path, "--template", template, "-o", RESULTS / "vertices"))
    exponents("Control vertices", counts, rows)


if __name__ == "__main__":
    run_parts(__doc__, repeatability, voxels, vertices)
