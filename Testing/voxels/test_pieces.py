import numpy as np
import pytest

from cmrep import InputError
from cmrep.io.sources import read_source
from cmrep.io.tables.subjects import read_subjects
from cmrep.options import ObjectOptions
from support.shapes import mask_where

# The larger ball is on the patient's left, 4 mm from the smaller; a third lies far above.
BALLS = {(-9, 0, 0): 7, (7, 0, 0): 5, (0, 0, 20): 3}
MASK = mask_where(
    lambda *axes: np.any([np.linalg.norm(np.transpose(axes) - centre, axis=1) < r for centre, r in BALLS.items()], 0),
    (18, 9, 25),
)
FLIPPED = MASK.voxels[::-1], MASK.affine @ [[-1, 0, 0, len(MASK.voxels) - 1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(("piece", "ball"), [("largest", 0), ("Left", 0), ("right", 1), (2, 1), ("3", 2)])
def test_a_piece_is_chosen_by_size_or_by_the_patients_side(piece, ball):
    for given in ((MASK.voxels, MASK.affine), FLIPPED):
        shape = read_source(given, ObjectOptions(piece=piece)).shape
        assert shape.mask.centres().mean(0) == pytest.approx(list(BALLS)[ball], abs=0.3)
        assert f"piece {ball + 1} of 3" in shape.notes[-1]


@pytest.mark.parametrize(
    ("affine", "options", "cause"),
    [
        (MASK.affine, {"piece": 4}, "has 3 pieces"),
        (MASK.affine, {"piece": "upper"}, "give largest"),
        (MASK.affine[[1, 0, 2, 3]], {"piece": "left"}, "left and right of each other"),
        (MASK.affine, {"piece": "left", "bridge": 5}, "only one sizeable"),
        (MASK.affine, {"bridge": -1}, "gap to bridge"),
        (MASK.affine, {"towards": 9}, "neighbour"),
    ],
)
def test_a_choice_that_cannot_be_made_is_refused(affine, options, cause):
    with pytest.raises(InputError, match=cause):
        read_source((MASK.voxels, affine), ObjectOptions(**options))


@pytest.mark.parametrize(("gap", "pieces", "note"), [(3, 3, "nothing was bridged"), (5, 2, "Bridged a gap of 4 mm")])
def test_only_gaps_within_the_limit_are_bridged(gap, pieces, note):
    shape = read_source((MASK.voxels, MASK.affine), ObjectOptions(bridge=gap)).shape
    assert len(shape.mask.pieces_of(shape.mask.voxels)) == pieces and note in shape.notes[-1]
    assert MASK.volume() <= shape.volume() < 1.2 * MASK.volume()


def test_a_table_names_each_rows_piece():
    rows = [{"id": piece, "segmentation": (MASK.voxels, MASK.affine), "Piece": piece} for piece in ("left", "R")]
    subjects = read_subjects(rows).rows
    assert [round(each.read().shape.mask.centres().mean(0)[0]) for each in subjects] == [-9, 7]
    with pytest.raises(InputError, match="Row 1"):
        read_subjects([rows[0] | {"Piece": "0"}])
