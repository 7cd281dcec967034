"""The wrong side, structure or neighbour is noticed, and a design that the fits themselves have bent."""

import numpy as np
import pytest

import cmrep
from cmrep.io.results.exclusions import write_exclusions
from cmrep.io.sources import read_source
from cmrep.medial.model import MIRROR
from cmrep.options import ObjectOptions
from cmrep.study.likeness import names_disagree
from cmrep.voxels.synthetic import sample_mask, varied_mask
from support.shapes import ellipsoid_mask, mask_where, sphere_surface
from support.studies import cohort_of_values, write_study

FAST = {"preset": "fast"}


def given(mask, matrix=None):
    return mask.voxels, mask.affine if matrix is None else matrix @ mask.affine


def test_change_notices_the_other_side_and_another_structure_without_a_template():
    assert "mirror images" in cmrep.change(given(sample_mask()), given(sample_mask(), MIRROR), **FAST).report["verdict"]
    other = cmrep.change(given(sample_mask()), given(ellipsoid_mask((15, 10, 6))), **FAST)
    assert not other.good and "differ too much" in other.report["verdict"]


def test_only_names_that_are_known_can_disagree():
    assert names_disagree("Left Hippocampus", "hippocampus_right") and names_disagree("Putamen", "hippocampus")
    assert not names_disagree("Hippocampus 2019", "follow-up") and not names_disagree("", "putamen")


def test_a_reference_names_its_structure_and_refuses_another(tmp_path):
    generator = np.random.default_rng(0)
    rows = [{"id": index, "segmentation": given(varied_mask(generator, 60, 0.0))} for index in range(8)]
    reference = cmrep.norms(cmrep.cohort(rows, tmp_path / "cohort", template="hippocampus", **FAST))
    assert reference.report["structure"] == "hippocampus"
    assert cmrep.deviation(given(varied_mask(generator, 90, 0.4)), norms=reference).good
    other = cmrep.deviation(given(ellipsoid_mask((18, 9, 6))), norms=reference)
    assert "too unlike the reference's hippocampus" in other.report["verdict"] and not other.report["regions"]


def test_a_neighbour_all_round_gives_no_direction():
    parts = (
        lambda x, y, z: (np.hypot(np.hypot(x, y), z / 1.5) < 16) & (x < -8) & (z < 0),
        lambda x, y, z: (np.hypot(np.hypot(x, y), z / 1.5) < 12) & (z < 0),
        lambda x, y, z: (np.hypot(np.hypot(x, y), z / 1.5) < 8) & (z < 0),
    )
    masks = [mask_where(part, (20, 20, 28)) for part in parts]
    heart = np.max([label * mask.voxels for label, mask in enumerate(masks, 1)], axis=0), masks[0].affine
    assert read_source(heart, ObjectOptions(label=2, towards=1)).shape.towards[0, 0] < -8
    for neighbour in (2, 3):
        with pytest.raises(cmrep.InputError, match="gives no direction"):
            read_source(heart, ObjectOptions(label=2, towards=neighbour))


def test_groups_that_were_fitted_together_give_no_plain_result(tmp_path):
    table, template = write_study(tmp_path, 6)
    cohort = cmrep.cohort(table, tmp_path / "w", template=template, within="group", **FAST)
    result = cmrep.compare(cohort, test="group", permutations=100)
    assert not result.good and "fitted from their own mean" in result.report["verdict"]


def test_an_uneven_loss_is_named_for_either_order_of_an_interaction(tmp_path):
    generator = np.random.default_rng(0)
    radii = generator.uniform(1, 2, (30, 50))
    cohort_of_values(tmp_path, sphere_surface(50), radii, group=["a", "b"] * 15, age=generator.permutation(30))
    write_exclusions(tmp_path, {f"s{index}": "lost" for index in range(0, 18, 2)})
    for term in ("age:group", "group:age"):
        assert "unevenly: 9 of 15 in 'a'" in " ".join(
            cmrep.compare(tmp_path, test=term, permutations=100).report["warnings"]
        )
