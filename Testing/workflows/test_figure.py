"""Figures of maps whose values are known at every place, read back from their pixels and their text."""

import base64
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import cmrep
from cmrep.cli.main import run
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.medial.heart_segments import SEGMENT_NAMES
from cmrep.quality.report import Problem, Report
from cmrep.reporting.drawing.canvas import text_width
from cmrep.reporting.drawing.colours import colours_of
from cmrep.surfaces.planar_meshing import mesh_polygon
from cmrep.workflows.results import deliver
from support.studies import write_study

POINTS_PER_MM = 72 / 25.4


def plate(folder=None, length=40.0, **report):
    """In the plane z = 0, and 20 mm from back to front. Its thickness is x / 10, and its p is 10 to the -y / 5."""
    corners = np.array([(0, 0), (length, 0), (length, 20), (0, 20), (0, 0)])
    outline = np.concatenate(
        [np.linspace(a, b, 50, endpoint=False) for a, b in zip(corners, corners[1:], strict=False)]
    )
    flat, faces = mesh_polygon(outline, 800)
    arrays = {"Thickness": flat[:, 0] / 10, "p_fwe": 10 ** (-flat[:, 1] / 5)}
    mesh = vtk_bytes(np.c_[flat, np.zeros(len(flat))], faces=faces, point_arrays=arrays)
    return deliver(folder, "thickness", Contents(Report(**report), {"surface.vtk": mesh}))


class Drawn:
    def __init__(self, results, folder, **options):
        self.result = cmrep.figure(results, folder / "figure.svg", **options)
        self.root = ElementTree.parse(folder / "figure.svg").getroot()
        self.images = self.root.findall("{*}image")
        self.texts = {}
        for each in self.root.findall("{*}text"):
            x, y = each.get("transform").partition("(")[2].partition(")")[0].split()
            self.texts[each.text] = float(x), float(y)

    def pixels(self, index):
        address = self.images[index].get("{http://www.w3.org/1999/xlink}href")
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))) / 255


@pytest.mark.parametrize(
    ("view", "right", "is_rising"), [("above", "R", True), ("below", "L", False), ("flat", "R", True)]
)
def test_each_pixel_has_the_colour_of_its_value_and_the_marks_say_where_it_is(tmp_path, view, right, is_rising):
    drawn = Drawn(plate(), tmp_path, views=view, range="1,3")
    row = drawn.pixels(0)[len(drawn.pixels(0)) // 2, 8:-8]
    values = np.linspace(0, 4, len(row) + 16)[8:-8]
    assert np.abs(row - colours_of(values if is_rising else values[::-1], 1, 3)).max() < 0.03
    assert (
        drawn.texts[right][0] == max(drawn.texts[each][0] for each in "LR")
        and drawn.texts["A"][1] < drawn.texts["P"][1]
    )
    bar = np.array([each.split(",") for each in drawn.root.find("{*}polygon").get("points").split()], float)
    length = next(float(text.removesuffix(" mm")) for text in drawn.texts if text.endswith(" mm"))
    assert np.ptp(bar[:, 0]) / length == pytest.approx(float(drawn.images[0].get("width")) / 40, rel=0.02)
    colour_bar = drawn.images[1]
    assert drawn.texts["2"][0] == pytest.approx(
        float(colour_bar.get("x")) + float(colour_bar.get("width")) / 2, abs=0.1
    )


def test_a_p_map_is_grey_where_nothing_is_significant(tmp_path):
    drawn = Drawn(plate(), tmp_path, map="p_fwe", views="above")
    column = drawn.pixels(0)[::-1, 100]
    assert (np.ptp(column, axis=1) < 0.01).mean() == pytest.approx(-5 * np.log10(0.05) / 20, abs=0.04)
    assert {"0.0001", "0.01", "0.05", "Family-wise p of 0.05 or more"} <= drawn.texts.keys()


@pytest.mark.parametrize("width", [85, 180])
def test_each_format_has_the_size_that_was_asked_for_with_legible_text_within_it(tmp_path, width):
    results = [
        plate(tmp_path / "a rather long name of the first of the two groups"),
        plate(tmp_path / "Müller & Söhne", 20),
    ]
    drawn = Drawn(results, tmp_path, width=width, views="above")
    assert drawn.root.get("width") == f"{width}mm"
    assert float(drawn.root.get("viewBox").split()[2]) == pytest.approx(width * POINTS_PER_MM, abs=0.01)
    assert min(float(each.get("font-size")) for each in drawn.root.findall("{*}text")) >= 7
    for text, (x, _) in drawn.texts.items():
        assert text_width(text, 8) / 2 < min(x, width * POINTS_PER_MM - x)
    long, short = (float(each.get("width")) for each in drawn.images[:2])
    assert long / short == pytest.approx(2, rel=0.02) and drawn.result.report["range"] == pytest.approx(
        [0, 4], abs=0.01
    )
    for name, kind in (("figure.png", "PNG"), ("figure.TIF", "TIFF")):
        assert (
            run(["figure", *(str(each.folder) for each in results), f"--width={width}", "-o", str(tmp_path / name)])
            == 0
        )
        with Image.open(tmp_path / name) as image:
            assert (image.format, image.width) == (kind, round(width / 25.4 * 300))
            assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 300), abs=0.01)


def test_a_bull_s_eye_has_each_segment_in_its_place(tmp_path):
    segments = dict(zip(SEGMENT_NAMES, range(11, 27), strict=True))
    texts = Drawn(plate(values={"segments": segments}), tmp_path, map="segments").texts
    centre = np.array([texts["Anterior"][0], texts["Septal"][1]])
    assert texts["Septal"][0] < centre[0] and texts["Anterior"][1] < centre[1]
    offsets = np.array([texts[f"{value}.0"] for value in segments.values()]) - centre
    angles = np.degrees(np.arctan2(-offsets[:, 1], offsets[:, 0]))
    expected = np.array([90, 150, 210, 270, 330, 30] * 2 + [90, 180, 270, 0])
    assert np.cos(np.radians(angles - expected)).min() > 0.999 and (np.diff(np.hypot(*offsets[::6].T)) < 0).all()
    unnamed = Drawn(plate(values={"segments": {"apical septal": 5}}), tmp_path, map="segments").texts
    assert "Septal" in unnamed and "Anterior" not in unnamed


def test_the_figure_of_a_result_that_is_not_good_says_so(tmp_path):
    folder = plate(tmp_path / "poor", problems=[Problem("It is poor.")]).folder
    assert run(["figure", str(folder), "--range", "-2,2", "-o", str(tmp_path / "poor.svg")]) == 3
    assert "Not a good result" in (tmp_path / "poor.svg").read_text()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("f.jpg", {}, "chooses no format"),
        ("f.png", {"map": "Depth"}, "choose from Thickness, p_fwe"),
        ("f.png", {"views": "top"}, "no view 'top'"),
        ("f.png", {"range": "3,1"}, "low and the high end"),
        ("f.png", {"only": "p_fwe"}, "not understood"),
        ("f.png", {"only": "q<0.1"}, "no array q"),
        ("f.png", {"by": "group"}, "is no cohort"),
        ("f.png", {"width": 1000, "dpi": 600}, "pixels wide"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, name, options, message):
    with pytest.raises(cmrep.InputError, match=message):
        cmrep.figure(plate(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_groups_stand_side_by_side(tmp_path):
    table, template = write_study(tmp_path, 6)
    study = cmrep.cohort(table, tmp_path / "study", template=template, preset="fast", jobs=1)
    drawn = Drawn(study, tmp_path, by="group", views="above", width=180)
    assert drawn.texts["control (n = 3), from above"][0] < drawn.texts["patient (n = 3), from above"][0]
    means = [study.feature("Thickness")[start::2].mean(0) for start in (0, 1)]
    assert drawn.result.report["range"] == pytest.approx([np.min(means), np.max(means)])
    with pytest.raises(cmrep.InputError, match="its own mean is zero"):
        cmrep.figure(study, tmp_path / "zero.png", map="Displacement")
    low, high = cmrep.figure(cmrep.pca(study, modes=1), tmp_path / "mode.png").report["range"]
    assert 0.2 < high == -low < 1
    test = cmrep.compare(study, test="group", permutations=100)
    assert {"control, from above", "patient, from below"} <= Drawn(test, tmp_path, map="Difference").texts.keys()
    assert "t: Radius, patient minus control" in Drawn(test, tmp_path).texts
