import json

import numpy as np
import pytest

from cmrep import InputError
from cmrep.io.landmarks import markups_points, read_landmarks

IN_RAS = np.array([[1.5, -2.25, 3], [4, 5, -6]])
LPS_POINTS = [{"label": "head", "position": [-1.5, 2.25, 3]}, {"label": "tail", "position": [-4, -5, -6]}]
UNPLACED = {"label": "none", "position": [0, 0, 0], "positionStatus": "undefined"}
FCSV = "# CoordinateSystem = {}\n1,{},3,0,0,0,1,1,1,0,head,,\n2,{},-6,0,0,0,1,1,1,0,tail,,\n"
FILES = {
    "own.mrk.json": markups_points(["head", "tail"], IN_RAS).decode(),
    "slicer.mrk.json": json.dumps({"markups": [{"coordinateSystem": "LPS", "controlPoints": [*LPS_POINTS, UNPLACED]}]}),
    "lps.fcsv": FCSV.format("LPS", "-1.5,2.25", "-4,-5"),
    "old.fcsv": FCSV.format("0", "1.5,-2.25", "4,5"),
    "plain.csv": "Name,X,Y,Z\nhead,1.5,-2.25,3\ntail,4,5,-6\n",
    "named_by_id.csv": "id;x;y;z\nhead;1,5;-2,25;3\ntail;4;5;-6\n",
    "exported.csv": "label,l,p,s,defined\nhead,-1.5,2.25,3,1\ntail,-4,-5,-6,1\n",
    "several.csv": "id,landmark,x,y,z\ns0,head,0,0,0\ns1,head,1.5,-2.25,3\ns1,tail,4,5,-6\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_points(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    landmarks = read_landmarks(tmp_path / name, None, "s1")
    assert landmarks.names == ["head", "tail"] and np.array_equal(landmarks.points, IN_RAS)
    assert any("RAS was assumed" in note for note in landmarks.notes) == (
        ",x," in FILES[name].lower().replace(";", ",")
    )


@pytest.mark.parametrize(
    ("name", "text", "space", "cause"),
    [
        ("a.csv", "x,y,z\n1,2,\n", None, "line 2"),
        ("a.csv", FILES["several.csv"].replace("s1", "s2"), None, "none of s1"),
        ("a.fcsv", FILES["lps.fcsv"], "RAS", "marked as LPS"),
        ("a.mrk.json", '{"markups": [{}]}', None, "no points"),
        ("a.mrk.json", "[1]", None, "markups file"),
    ],
)
def test_bad_points_are_named(tmp_path, name, text, space, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_landmarks(tmp_path / name, space, "s1")


@pytest.mark.parametrize(
    "name, text, note",
    [
        (
            "a.fcsv",
            "# CoordinateSystem = LPS\n1,-1,-2,3,0,0,0,1,1,1,0,tip,,,2,0\n2,0,0,0,0,0,0,1,1,1,0,b,,,0,0",
            "placed",
        ),
        ("a.fcsv", "# columns = label,x,y,z,sel,vis\ntip,1,2,3,1,1", ""),
        ("a.fcsv", "# Markups fiducial file version = 4.11\n1,-1,-2,3,0,0,0,1,1,1,0,tip,,", "LPS was assumed"),
        ("a.csv", "label,l,p,s,defined\ntip,-1,-2,3,1\nb,0,0,0,0.0", "placed"),
        ("a.csv", "label,r,a,s\ntip,1,2,3\nTotal,1,2,3", "sums up"),
    ],
)
def test_only_placed_points_are_read_in_slicers_space(tmp_path, name, text, note):
    (tmp_path / name).write_text(text)
    found = read_landmarks(tmp_path / name, None, "")
    assert (found.names, found.points.tolist()) == (["tip"], [[1, 2, 3]]) and note in " ".join(found.notes)


def test_a_table_with_one_point_for_each_subject_gives_the_sources(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y,z\n10,1,2,3\n12,4,5,6")
    assert read_landmarks(tmp_path / "a.csv", None, "12", ["10", "11", "12"]).points.tolist() == [[4, 5, 6]]
    assert read_landmarks(tmp_path / "a.csv", None, "s1", ["s1", "s2"]).names == ["10", "12"]
