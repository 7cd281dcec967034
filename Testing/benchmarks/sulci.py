"""Sulcal skeletons of real hemispheres."""

import json

import numpy as np

import cmrep
from benchmarks.harness import RESULTS, measure, run_parts
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.results.networks import UNPRUNED_FILE, read_network
from cmrep.surfaces.paths import resample_polyline
from cmrep.surfaces.topology import find_edges
from support.cortex import ANNOTATION, DESTRIEUX, covered_share, named_share, skeleton_in
from support.data import data
from support.shapes import distances_to_segments

WHITE = "freesurfer_subject1/surf/lh.white"


def destrieux():
    print(measure("sulci", data(WHITE), "-o", RESULTS / "sulci_white"))
    print({name: f"{covered_share(RESULTS / 'sulci_white', name):.0%}" for name in DESTRIEUX})
    print(measure("sulci", data(WHITE), "--annotation", data(ANNOTATION), "-o", RESULTS / "sulci_named"))
    named = cmrep.load_result(RESULTS / "sulci_named")
    print({name: np.round(named_share(named, name), 2).tolist() for name in DESTRIEUX})


def traced():
    curves = json.loads(data("cortex_pycortex_S1/sulci_traced.json").read_text())
    for name in ("wm", "pia"):
        path, folder = data(f"cortex_pycortex_S1/{name}_lh.gii"), RESULTS / f"sulci_{name}"
        print(name, measure("sulci", path, "-o", folder))
        points, skeleton, gaps = read_mesh(path).surface.points, skeleton_in(folder), {}
        for curve in (each for each in curves if each["hemi"] == "lh"):
            found = distances_to_segments(resample_polyline(points[curve["vertices"]], 100), *skeleton)
            gaps[curve["name"]] = np.r_[gaps.get(curve["name"], []), found]
        for title, values in (*gaps.items(), ("all", np.concatenate(list(gaps.values())))):
            print(" ", title, np.percentile(values, [50, 70, 90]).round(2))
        for threshold in (10, 15, 20):
            print(" ", threshold, read_network(folder / UNPRUNED_FILE).pruned(threshold).figures())


def growth():
    """The hemisphere with each triangle split in four, and that with each split in three."""
    surface = read_mesh(data(WHITE)).surface
    edges = find_edges(surface.faces)
    points = np.r_[surface.points, surface.points[edges.ends].mean(1)]
    corners = np.c_[surface.faces, len(surface.points) + edges.of_face]
    faces = corners[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].reshape(-1, 3)
    fans = np.c_[faces, len(points) + np.arange(len(faces))][:, [0, 1, 3, 1, 2, 3, 2, 0, 3]].reshape(-1, 3)
    for mesh in ((surface.points, surface.faces), (points, faces), (np.r_[points, points[faces].mean(1)], fans)):
        (RESULTS / "large.vtk").write_bytes(vtk_bytes(mesh[0], faces=mesh[1]))
        print(len(mesh[0]), measure("sulci", RESULTS / "large.vtk", "-o", RESULTS / "sulci_large"), flush=True)


if __name__ == "__main__":
    run_parts(__doc__, destrieux, traced, growth)
