"""Whole runs, on known valleys and on a FreeSurfer subject."""

import json

import nibabel
import numpy as np
import pytest
from scipy import ndimage

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges
from support import score_fit
from support.cortex import DESTRIEUX, covered_share, skeleton_in
from support.data import data
from support.process import run_cmrep
from support.shapes import distances_to_segments, folded_surface, sphere_surface

SURFACE, VALLEYS = folded_surface()
HEIGHT = SURFACE.points[:, 2]


def run(folder, surface=SURFACE, **options):
    arrays = {"Height": HEIGHT} if surface is SURFACE else {}
    (folder / "in.vtk").write_bytes(vtk_bytes(surface.points, faces=surface.faces, point_arrays=arrays))
    return cmrep.sulcal_skeleton(folder / "in.vtk", folder / "out", **options)


def near_share(result):
    edge = np.linalg.norm(np.diff(SURFACE.points[find_edges(SURFACE.faces).ends], axis=1), axis=2).mean()
    return (distances_to_segments(VALLEYS, *skeleton_in(result.folder)) < edge).mean()


def test_known_valleys_are_found_and_one_is_picked(tmp_path):
    result = run(tmp_path)
    assert result.good and near_share(result) >= 0.9 and result.report["components"] == 3
    points, _, arrays = score_fit.read_mesh(result.folder / "surface.vtk")
    assert np.array_equal(points, SURFACE.points) and arrays["Flux"].min() < -0.4
    ends = [",".join(map(str, VALLEYS[index])) for index in (220, 380, 580)]
    assert (
        run_cmrep("sulcus", result.folder, "--start", ends[0], "--end", ends[1], "-o", tmp_path / "one").returncode == 0
    )
    saved = json.loads((tmp_path / "one/sulcus.mrk.json").read_text())["markups"][0]["controlPoints"]
    assert np.abs(np.array([each["position"] for each in saved])[[0, -1]] - VALLEYS[[220, 380]]).max() < 1.5
    with pytest.raises(cmrep.InputError, match="does not join"):
        cmrep.sulcus(result.folder, tmp_path / "two", start=ends[0], end=ends[2])


def test_gyri_are_the_ridges(tmp_path):
    assert np.median(skeleton_in(run(tmp_path, region="gyral").folder)[0][:, 2]) > 3


def test_a_soup_of_triangles_gives_the_same(tmp_path):
    soup = Surface(SURFACE.points[SURFACE.faces].reshape(-1, 3), np.arange(SURFACE.faces.size).reshape(-1, 3))
    result = run(tmp_path, soup)
    assert near_share(result) >= 0.9 and len(score_fit.read_mesh(result.folder / "surface.vtk")[0]) == len(soup.points)


def test_features_of_either_sign_and_masks(tmp_path):
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.sulc", -HEIGHT)
    depth = nibabel.gifti.GiftiDataArray((10 - HEIGHT).astype(np.float32))
    nibabel.save(nibabel.GiftiImage(darrays=[depth]), tmp_path / "depth.shape.gii")
    for feature, sign in (
        ("Height", "negative"),
        (tmp_path / "lh.sulc", "positive"),
        (tmp_path / "depth.shape.gii", "positive"),
    ):
        result = run(tmp_path, feature=feature)
        assert near_share(result) >= 0.9 and f"is {sign} in sulci" in result.report["notes"][-1]
    assert "check its sign" in run(tmp_path, feature="Height", sign="positive").report["warnings"][0]

    low = np.flatnonzero(HEIGHT < -1)
    (tmp_path / "low.label").write_text(f"#!ascii label\n{len(low)}\n" + "".join(f"{v} 0 0 0 0\n" for v in low))
    colours = np.array([[1, 2, 3, 0], [4, 5, 6, 0], [7, 8, 9, 0]])
    nibabel.freesurfer.write_annot(tmp_path / "a.annot", 1 + (HEIGHT < -1), colours, ["Unknown", "high", "low"])
    for options in ({"mask": tmp_path / "low.label"}, {"mask": tmp_path / "a.annot", "label": "low"}):
        assert near_share(run(tmp_path, **options)) >= 0.9
    with pytest.raises(cmrep.InputError, match="choose from Unknown, high, low"):
        run(tmp_path, mask=tmp_path / "a.annot", label="middle")


def test_bad_input_is_named(tmp_path):
    nibabel.freesurfer.write_morph_data(tmp_path / "ones", np.ones(600))
    for surface, options, words in (
        (sphere_surface(), {}, "no folds"),
        (sphere_surface(), {"mask": tmp_path / "ones"}, "no border"),
        (SURFACE, {"feature": tmp_path / "ones"}, "600 values"),
        (SURFACE, {"feature": "Depth"}, "which has Height"),
    ):
        with pytest.raises(cmrep.InputError, match=words):
            run(tmp_path, surface, **options)
    assert not run(tmp_path, min_length=1000).good


def test_a_hemisphere_lands_on_its_scan_with_its_major_sulci(tmp_path):
    result = cmrep.sulcal_skeleton(data("freesurfer_subject1/surf/lh.white"), tmp_path / "out")
    for name in DESTRIEUX:
        assert covered_share(result.folder, name) > 0.6, name
    scan = nibabel.load(data("freesurfer_subject1/mri/aseg.mgz"))
    indices = nibabel.affines.apply_affine(np.linalg.inv(scan.affine), skeleton_in(result.folder)[0])
    white = ndimage.map_coordinates(np.asarray(scan.dataobj) == 2, indices.T, float, order=1)
    assert ((white > 0) & (white < 1)).mean() > 0.8
