"""Runs each method once, for environments without the test tools."""

import os
import tempfile
from pathlib import Path

import cmrep
from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.meshes.own_meshes import vtk_bytes
from support.shapes import folded_surface, mask_where, slab, slab_with_fin


def save(name, mask):
    Path(name).write_bytes(nifti_bytes(mask.voxels, mask.affine))


def run_all():
    for index in range(3):
        save(f"{index}.nii.gz", mask_where(lambda x, y, z, k=index: slab(x, 1.4 * y, z, 3.5 + k / 3), (22, 12, 9)))
    Path("all.csv").write_text("id,segmentation,age\n" + "".join(f"{k},{k}.nii.gz,{k * k}\n" for k in range(3)))
    save("fin.nii.gz", mask_where(slab_with_fin, (26, 18, 15)))
    Path("folds.vtk").write_bytes(vtk_bytes(folded_surface()[0].points, faces=folded_surface()[0].faces))
    yield cmrep.local_thickness("fin.nii.gz", "thickness")
    yield cmrep.sulcal_skeleton("folds.vtk", "sulci")
    yield cmrep.template("fin.nii.gz", "fin.cmrep", sheets=2, vertices=150)
    yield cmrep.sample("fin.cmrep", "fin.nii.gz", "sample")
    for method in ("biharmonic", "spharm", "curve"):
        yield cmrep.cohort("all.csv", method, method=method, template="caudate", preset="fast", degree=8)
        yield cmrep.compare(method, f"{method}/stats", test="age")
        yield cmrep.pca(method, f"{method}/pca", modes=1)
    yield cmrep.carry("biharmonic", [[0, 0, 0]], source="0")
    yield cmrep.regions("fin.cmrep", {"patch": [[-8, 5, 0], [8, 5, 0], [5, 11, 0], [-5, 11, 0]]})
    yield cmrep.figure("biharmonic/stats", "map.tif", views="above,flat")
    yield cmrep.change("0.nii.gz", "1.nii.gz", template="caudate", preset="fast")
    yield cmrep.fit("0.nii.gz", each=True, template="caudate", preset="fast", image="1.nii.gz")
    yield cmrep.fit_mreps("spharm", "mrep")
    yield cmrep.asymmetry("mrep", "asymmetry", subjects="0,2")


if __name__ == "__main__":
    start = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for result in run_all():
            print(result.report["verdict"], flush=True)
            assert result.good
        os.chdir(start)
