"""Which voxels are the object."""

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

from cmrep import InputError
from cmrep.cli.main import build_parser
from cmrep.io.images.labels import choose_object, labels_of_object, parse_label
from cmrep.io.images.reading import read_volume
from cmrep.io.images.scalar_images import labels_to_choose_from
from cmrep.io.images.volume import Volume

X, Y, Z = np.mgrid[-20:20, -15:15, -12:12] + 0.3
OBJECT = (X / 14) ** 2 + ((Y - X**2 / 40) / 7) ** 2 + (Z / 5) ** 2 < 1
OTHER = (X**2 + (Y + 11) ** 2 + Z**2 < 9) & ~OBJECT
DISTANCE = ndimage.distance_transform_edt(~OBJECT) - ndimage.distance_transform_edt(OBJECT)
(BOX,) = ndimage.find_objects(OBJECT.astype(int))
SOFT = 0.6 * OBJECT + 0.4 * ndimage.gaussian_filter(OBJECT * 1.0, 1)


def volume_of(values):
    return Volume(values[..., None], np.eye(4))


def choose(values, label=None):
    return choose_object(volume_of(values), "a.nii", label, None)


@pytest.mark.parametrize(("inside", "outside"), [(0, 1), (0, 255), (-1, 1), (1, 2), (0, -1), (0.1, 0.3)])
@pytest.mark.parametrize("label", [None, "all"])
def test_an_inverted_mask_gives_what_it_surrounds(inside, outside, label):
    voxels, notes = choose(np.where(OBJECT, inside, outside), label)
    assert np.array_equal(voxels, OBJECT) and "inverted" in notes[0]


def test_the_background_cannot_be_chosen_whatever_its_value():
    inverted = np.uint8(~OBJECT)
    assert np.array_equal(choose(inverted, 0)[0], OBJECT)
    with pytest.raises(InputError, match=r"Label 1 is the background.*present \(0\)"):
        choose(inverted, 1)
    with pytest.raises(InputError, match="Label 0 is the background"):
        choose(np.uint8(OBJECT), 0)


def test_a_cropped_mask_is_not_taken_for_an_inverted_one():
    notched = np.ones((10, 10, 10), bool)
    notched[5:, 5:, 5:] = False
    cylinder = (X**2 + Y**2 < 144)[8:32, 3:27]
    for mask in (OBJECT[BOX], OBJECT[20:, 15:, 12:], OBJECT[10:30, 10:22, 9:15], cylinder, notched, Z < 4):
        voxels, notes = choose(np.uint8(mask))
        assert np.array_equal(voxels, mask)
        assert bool(notes) == (mask.mean() > 0.5 and mask[0, 0, 0])


def test_a_cropped_inverted_mask_is_not_guessed():
    inverted = np.uint8(~OBJECT[BOX])
    with pytest.raises(InputError, match="may be inverted.*--label 0 or --label 1"):
        choose(inverted)
    assert np.array_equal(choose(inverted, 0)[0], OBJECT[BOX])
    assert np.array_equal(choose(inverted, 1)[0], ~OBJECT[BOX])


def test_a_signed_image_whose_object_reaches_a_corner_is_not_guessed():
    for values in (np.sign(DISTANCE), np.tanh(DISTANCE)):
        with pytest.raises(InputError, match="may be inverted|both signs"):
            choose(values[20:, 15:, 12:])


LEVEL_SETS = {
    "plain": DISTANCE,
    "clamped": DISTANCE.clip(-3, 3),
    "clamped and scaled": DISTANCE.clip(-3, 3) / 3,
    "widely clamped and scaled": DISTANCE.clip(-12, 12) / 12,
    "normalised": DISTANCE / DISTANCE.max(),
    "in metres": DISTANCE / 1000,
    "rounded": np.rint(DISTANCE).astype(np.int16),
    "tanh": np.tanh(DISTANCE / 2),
}


@pytest.mark.parametrize("kind", LEVEL_SETS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("box", [np.s_[:], BOX], ids=["whole", "cropped"])
def test_a_level_set_of_either_sign(kind, sign, box):
    voxels, notes = choose(sign * LEVEL_SETS[kind][box])
    assert np.array_equal(voxels, OBJECT[box]) and notes


@pytest.mark.parametrize("inside_is_positive", [False, True])
@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("limit", [1, 2.5, np.inf])
def test_the_distance_maps_of_itk_give_back_their_mask(inside_is_positive, squared, limit):
    mask = sitk.GetImageFromArray(np.uint8(OBJECT))
    distance = sitk.GetArrayFromImage(sitk.SignedMaurerDistanceMap(mask, inside_is_positive, squared))
    assert np.array_equal(choose(distance.clip(-limit, limit))[0], OBJECT)


def test_a_soft_mask_is_cut_at_a_half_whether_inverted_or_ringing():
    ringing = ndimage.shift(OBJECT * 1.0, 0.3, order=3)
    for soft in (SOFT, ringing, ringing - 1e-4):
        assert np.array_equal(choose(soft)[0], soft > 0.5)
        assert np.array_equal(choose(1 - soft)[0], soft > 0.5)


@pytest.mark.parametrize("smoothing", [0, 1])
def test_a_scan_with_negative_values_is_no_level_set(smoothing):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 30, OBJECT.shape), smoothing)
    with pytest.raises(InputError, match="grey-level"):
        choose(1100 * SOFT - 1000 + noise)


def test_half_filled_voxels_stay_outside_a_signed_soft_mask():
    quarters = np.rint(4 * ndimage.gaussian_filter(OBJECT * 1.0, 0.6)) / 4
    assert np.array_equal(choose(2 * quarters - 1)[0], quarters > 0.5)


def test_negative_labels():
    assert np.array_equal(choose(-np.int8(OBJECT))[0], OBJECT)
    assert np.array_equal(choose(-np.int8(OBJECT), -1)[0], OBJECT)
    both = 2 * OTHER - OBJECT
    assert labels_to_choose_from(both) == [-1, 2]
    with pytest.raises(InputError, match=r"several labels \(-1, 2\).*--label=-1,2"):
        choose(both)
    for words, expected in ((["--label", "-1"], OBJECT), (["--label=-1,2"], both != 0), (["--label=all"], both != 0)):
        label = build_parser().parse_args(["fit", "a.nii", "-o", "out", *words]).label
        assert np.array_equal(choose(both, label)[0], expected)


def test_a_background_that_is_not_zero_is_left_out_of_all_labels():
    outside_the_scan = np.where(DISTANCE > 6, -1, OBJECT)
    assert np.array_equal(choose(outside_the_scan)[0], OBJECT)
    voxels, notes = choose(1 + OBJECT + 2 * OTHER, "all")
    assert np.array_equal(voxels, OBJECT | OTHER) and "value 1 surround" in notes[0]


@pytest.mark.parametrize(("dtype", "largest"), [(np.int16, 2035), (np.int16, 14175), (np.uint8, 77)])
def test_labels_that_nibabel_rescaled(tmp_path, dtype, largest):
    labels = np.select([OBJECT, OTHER, DISTANCE < 3], [17.0, largest, 18.0])
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4), dtype=dtype), tmp_path / "a.nii")
    voxels, notes = choose_object(read_volume(tmp_path / "a.nii"), "a.nii", 17, None)
    assert np.array_equal(voxels, OBJECT) and "rounded" in notes[0]


def test_labels_that_were_interpolated_or_merged_are_refused():
    labels = np.select([OBJECT, OTHER, DISTANCE < 3], [17.0, 2035.0, 53.0])
    step = 2035 / 255
    for values in (ndimage.shift(labels, 0.3, order=1), np.rint(labels / step) * step):
        with pytest.raises(InputError, match="nearest neighbour"):
            choose(values, 16)


@pytest.mark.parametrize(("dtype", "label"), [(np.float32, 484682464), (np.uint32, 2**32 - 2), (np.int64, 2**60 + 1)])
def test_very_large_labels(dtype, label):
    values = np.zeros(OBJECT.shape, dtype)
    values[OBJECT] = label
    values[OTHER] = 382 if dtype is np.float32 else label + 1
    assert parse_label(str(label)) == (label,)
    assert np.array_equal(choose(values, str(label))[0], OBJECT)


def test_a_label_that_single_precision_rounded_is_found_with_a_note():
    voxels, notes = choose(np.float32(484682470 * OBJECT + 382 * OTHER), 484682470)
    assert np.array_equal(voxels, OBJECT) and "stored as 484682464" in notes[0]


def test_the_labels_that_an_object_joins():
    box = np.s_[2:, 1:, 3:]
    volume = volume_of(np.float32(43 * OBJECT + 44 * OTHER))
    for label in ("43,44", "all"):
        parts = labels_of_object(volume, "a", label, None, box)
        assert list(parts) == ["label 43", "label 44"]
        assert np.array_equal(parts["label 43"], OBJECT[box]) and np.array_equal(parts["label 44"], OTHER[box])
    assert labels_of_object(volume, "a", 43, None, box) == {}
    assert labels_of_object(volume_of(DISTANCE), "a", "all", None, box) == {}


def test_the_segments_that_an_object_joins():
    header = {f"Segment{index}_Name": name for index, name in enumerate(["Body", "Horn", "Empty"])}
    volume = Volume(np.uint8(np.stack([OBJECT, OTHER, 0 * OTHER], axis=-1)), np.eye(4), header)
    parts = labels_of_object(volume, "a", "all", None, np.s_[2:, :, :])
    assert list(parts) == ["segment 'Body'", "segment 'Horn'"] and np.array_equal(parts["segment 'Horn'"], OTHER[2:])
    assert labels_of_object(volume, "a", None, "Horn", BOX) == {}
