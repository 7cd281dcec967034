"""Labels by name, from the file or from a table beside it; ranges; and frames."""

import nibabel
import numpy as np
import pytest

import cmrep
from cmrep.io.images.nrrd import segmentation_bytes
from cmrep.io.images.structures import structures_in
from cmrep.io.images.volume import Volume
from cmrep.io.sources import read_labels, read_shape, read_source
from cmrep.options import ObjectOptions
from support.shapes import save_nifti

TABLES = {
    "snap.txt": '# IDX\n0 0 0 0 0 0 0 "Clear Label"\n 17 255 0 0 1 1 1 "Kidney, right"\n53 0 9 0 1 1 1 "kidney left"',
    "slicer.ctbl": "# Color table file\r\n17 Kidney_right 255 0 0 255\r\n53 kidney_left 0 255 0 255\r\n",
    "slicer.csv": "LabelValue,Name,Color_R\n17,Kidney right,255\n53,kidney left,0\n",
    "bids.tsv": "index\tname\n17\tRight Kidney\n53\tLeft Kidney\n",
}


def blocks(*labels):
    """The first has 1,000 voxels, the next 1,200, and so on."""
    values = np.zeros((14 * len(labels), 24, 14), np.int16)
    for index, label in enumerate(labels):
        values[14 * index + 2 : 14 * index + 12, 2 : 12 + 2 * index, 2:12] = label
    return values


def structures(path, **choices):
    found = structures_in(read_labels(path, ObjectOptions(**choices)), str(path), None)
    return [(each.kind, each.side, each.template) for each in found.chosen]


@pytest.fixture
def unnamed(tmp_path):
    """Its numbers and sizes are those of FreeSurfer's hippocampi."""
    path = save_nifti(tmp_path / "sub-1_dseg.nii.gz", blocks(17, 53), np.eye(4))
    assert [template for _, _, template in structures(path)] == ["hippocampus"] * 2
    return path


@pytest.mark.parametrize("code, suffix", [(0, ".nii.gz"), (30, ".nii"), (30, ".hdr")])
def test_a_table_within_the_file_comes_before_any_guess(tmp_path, code, suffix):
    image = nibabel.Nifti1Image(blocks(17, 53), np.eye(4))
    labels = '<Label Key="17"><![CDATA[thyroid_gland]]></Label><Label Key="53">kidney_left</Label>'
    content = f"<CaretExtension><LabelTable>{labels}</LabelTable></CaretExtension>".encode()
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(code, content))
    nibabel.save(image, path := tmp_path / f"a{suffix}")
    assert structures(path) == [("gland thyroid", None, "auto"), ("kidney", "left", "auto")]
    assert read_shape(path, "Left Kidney").volume() == pytest.approx(1200)
    with pytest.raises(cmrep.InputError, match="no label named 'Left-Hippocampus': choose from kidney_left"):
        read_shape(path, "Left-Hippocampus")


@pytest.mark.parametrize("name", TABLES)
def test_a_table_names_the_labels(unnamed, tmp_path, name):
    (table := tmp_path / name).write_bytes(TABLES[name].encode())
    assert structures(unnamed, names=table) == [("kidney", "right", "auto"), ("kidney", "left", "auto")]
    source = read_source(unnamed, ObjectOptions(label="kidney_left", names=table))
    assert source.shape.volume() == pytest.approx(1200) and source.report.settings["label"] == (53,)
    assert f"The labels are named by {name}." in source.shape.notes


def test_bids_inherits_the_nearest_table_that_applies(unnamed, tmp_path):
    (anat := tmp_path / "sub-1" / "anat").mkdir(parents=True)
    path = unnamed.rename(anat / unnamed.name)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "dseg.tsv").write_text(TABLES["bids.tsv"])
    (anat / "sub-2_dseg.tsv").write_text("index\tname\n17\tliver\n")
    assert read_shape(path, "right kidney").volume() == pytest.approx(1000)
    (anat / "sub-1_dseg.tsv").write_text("index\tname\n53\tright kidney\n")
    assert read_shape(path, "right kidney").volume() == pytest.approx(1200)


def test_a_folder_has_a_file_for_each_structure(tmp_path):
    for name, values in {"kidney_left": blocks(1), "kidney_right": blocks(0, 1), "brain": blocks(0)}.items():
        save_nifti(tmp_path / f"{name}.nii.gz", values, np.eye(4))
    report = cmrep.local_thickness(tmp_path, each=True, jobs=1).report
    found = [(row["name"], row["side"], round(row["target_volume_mm3"])) for row in report["structures"]]
    assert found == [("kidney_left", "left", 1000), ("kidney_right", "right", 1200)]
    assert report["passed_over"] == ["brain"] and len(report["pairs"]) == 1


def test_subfields_make_up_the_hippocampus_of_the_files_side(tmp_path):
    path = save_nifti(tmp_path / "lh.hippoAmygLabels.nii", blocks(226, 237, 215, 7001, 7003), np.eye(4))
    assert read_shape(path, "Left-Hippocampus").volume() == pytest.approx(1000 + 1200)
    assert read_shape(path, "CA1-head").volume() == pytest.approx(1200)
    assert structures(path) == [("hippocampus", "left", "hippocampus"), ("amygdala", "left", "amygdala")]
    with pytest.raises(cmrep.InputError, match="no label named"):
        read_shape(path, "Right-Hippocampus")


def test_a_range_takes_the_labels_that_are_there():
    given = blocks(3, 5, 9), np.eye(4)
    assert [round(read_shape(given, each).volume()) for each in ("2-6", "3:3,9", "4..9")] == [2200, 2400, 2600]
    with pytest.raises(cmrep.InputError, match="no label from 10 to 20"):
        read_shape(given, "10-20")


def test_a_frame_is_chosen_and_never_assumed(tmp_path):
    frames = np.stack([blocks(1, 0), blocks(0, 1)], axis=-1)
    header = {"Segment0_Name": "heart", "Segment0_ID": "a", "Segment0_Layer": "0", "Segment0_LabelValue": "1"}
    (tmp_path / "a.seg.nrrd").write_bytes(segmentation_bytes(Volume(frames, np.eye(4), header)))
    for path in (save_nifti(tmp_path / "a.nii", frames, np.eye(4)), tmp_path / "a.seg.nrrd"):
        assert [round(read_shape(path, frame=each).volume()) for each in (1, 2)] == [1000, 1200]
        for frame, words in ((None, "choose one with --frame"), (3, "no frame 3")):
            with pytest.raises(cmrep.InputError, match=words):
                read_shape(path, frame=frame)
