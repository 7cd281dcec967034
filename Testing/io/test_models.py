from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkPolyDataReader

from cmrep import InputError, load_model, save_model
from cmrep.io.models import format_key_values, model_from_json, model_to_json, parse_key_values
from support.shapes import bent_model

MODEL = replace(bent_model(), mirrored=True, credit="Zoë et al.; 100 % public")


def assert_same(model, other):
    for name, value in vars(model).items():
        assert np.array_equal(getattr(other, name), value), name


@pytest.fixture
def saved(tmp_path):
    save_model(MODEL, tmp_path / "modèle 1.cmrep")
    return tmp_path / "modèle 1.cmrep"


def test_a_model_comes_back_exactly(saved):
    assert_same(MODEL, load_model(saved))
    assert_same(MODEL, model_from_json(model_to_json(MODEL)))


def test_the_files_follow_the_cmrep_format(saved):
    lines = saved.read_text().splitlines()
    assert "Grid.Type = LoopSubdivision" in lines
    assert "Grid.Model.Coefficient.FileName = mod%C3%A8le%201.vtk" in lines
    assert "CMRepModeling.FormatVersion = 1" in lines
    reader = vtkPolyDataReader()
    reader.SetFileName(str(saved.with_suffix(".vtk")))
    reader.Update()
    assert "SPACE=RAS" in reader.GetHeader()
    assert np.array_equal(vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("Radius")), MODEL.tau)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_edited_on_windows(saved, encoding):
    text = "# Modèle\n\n" + saved.read_text().replace(" = ", "=").replace("\n", "  \n")
    saved.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same(MODEL, load_model(saved))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("FormatVersion = 1", "FormatVersion = 3", "newer version"),
        ("LoopSubdivision", "Cartesian", "Cartesian"),
        ("Level = 1", "Level = 40", "at most"),
        ("Level = 1", "Level = one", "give a number"),
        ("1.vtk", "2.vtk", "missing"),
        ("Grid.Type = ", "Grid.Type ", "Line 1"),
    ],
)
def test_faults_are_named(saved, old, new, cause):
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_model(saved)


def test_saving_does_not_overwrite_a_surface_of_the_same_name(tmp_path):
    (tmp_path / "liver.vtk").write_text("the user's")
    with pytest.raises(InputError, match="overwrite"):
        save_model(MODEL, tmp_path / "liver.cmrep")
    assert (tmp_path / "liver.vtk").read_text() == "the user's"


@given(st.dictionaries(st.text(min_size=1), st.text()))
def test_any_keys_and_values_survive_the_text_format(entries):
    assert parse_key_values(format_key_values(entries), "file") == entries


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.integers(0, 400), st.integers(0, 12), st.binary(max_size=6) | st.text(max_size=6).map(str.encode))
def test_a_damaged_file_loads_or_is_refused_in_words(saved, start, length, junk):
    content, damaged = saved.read_bytes(), saved.with_name("damaged.cmrep")
    damaged.write_bytes(content[:start] + junk + content[start + length :])
    try:
        assert np.array_equal(load_model(damaged).points, MODEL.points)
    except InputError as error:
        assert "damaged.cmrep" in str(error)
