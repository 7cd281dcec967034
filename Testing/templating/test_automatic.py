"""The routes that `auto` takes, on shapes whose skeletons are known."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import cmrep
from cmrep.errors import DegenerateModel
from cmrep.fitting.fit import deform
from cmrep.fitting.schedule import DETAIL
from cmrep.fitting.target import make_target
from cmrep.medial.outputs import evaluate
from cmrep.options import FitOptions
from cmrep.progress import ignore_progress
from cmrep.surfaces.seams import has_hole
from cmrep.templating.automatic import budget, policy
from cmrep.templating.automatic.initial_sheets import dominant_sheet, ribbon
from cmrep.templating.automatic.new_fins import models_with_a_new_fin
from cmrep.voxels.smoothing import smooth_shape
from support.shapes import SEMI_AXES, WALLS, ellipsoid_mask, ellipsoid_model, ellipsoid_phi, mask_where, slab, wall_mask

FAST = FitOptions(preset="fast")


def fail(*arguments):
    raise DegenerateModel("it was made to")


@pytest.mark.parametrize("initial_sheet", [ribbon, dominant_sheet])
def test_a_start_lies_on_an_ellipsoids_skeleton_with_its_radius(initial_sheet):
    sheet, radius = initial_sheet(smooth_shape(ellipsoid_mask(spacing=0.5), 0.5, 1.0))
    exact = np.sqrt(ellipsoid_phi(sheet.points, *SEMI_AXES).clip(0))
    interior = exact > 2.5
    assert np.ptp(sheet.points[:, 0]) > 30 and interior.sum() > 20
    assert np.abs(sheet.points[interior, 2]).max() < 0.5
    assert np.abs(radius - exact)[interior].max() < 0.7


@pytest.mark.parametrize("name", WALLS)
def test_a_shape_with_a_hole_or_cavity_looks_like_a_wall(name):
    assert policy.looks_like_a_wall(wall_mask(name, np.eye(3), 1.5))


@pytest.mark.parametrize(("rim", "is_wall"), [(5, True), (-16, False)])
def test_a_cup_looks_like_a_wall_and_a_shallow_cap_does_not(rim, is_wall):
    def inside(x, y, z):
        return (WALLS["shell"](x, y, z) < 3) & (z < rim)

    assert policy.looks_like_a_wall(mask_where(inside, (22, 22, 22))) == is_wall


def test_a_wall_starts_from_its_mid_surface():
    model, attempts = policy.Search(wall_mask("tube", np.eye(3), 1.5), FAST).run(ignore_progress)
    assert model.wall and [(each.route[:13], each.kept) for each in attempts] == [
        ("Mid-surface", False),
        ("Fit of a wall", True),
    ]
    assert np.percentile(WALLS["tube"](*evaluate(model).medial.points.T), 90) < 0.5


def test_every_route_is_reported_and_logged(caplog, monkeypatch):
    monkeypatch.setattr(policy, "_SURE_DRAFT_DICE", 1)
    mask = ellipsoid_mask()
    with caplog.at_level(logging.INFO, "cmrep"):
        report = cmrep.fit((mask.voxels, mask.affine), preset="fast").report
    *starts, kept = report["attempts"]
    assert [(each["route"], each["kept"]) for each in starts] == [("Ribbon", False), ("Voronoi sheet", False)]
    assert sorted("was closer" in each["reason"] for each in starts) == [False, True]
    assert kept["kept"] and kept["dice"] == pytest.approx(report["dice"], abs=1e-3)
    assert all(f"{each['route']}, Dice {each['dice']:.3f}" in caplog.text for each in report["attempts"])


def test_a_route_that_fails_says_why_and_the_other_is_taken(monkeypatch):
    monkeypatch.setattr(policy, "ribbon", fail)
    _, attempts = policy.Search(ellipsoid_mask(), FAST).run(ignore_progress)
    assert (attempts[0].dice, attempts[0].reason) == (None, "It failed: it was made to.")
    assert attempts[-1].kept and attempts[-1].dice > 0.96
    monkeypatch.setattr(policy, "dominant_sheet", fail)
    with pytest.raises(cmrep.InputError, match="No sheet could be found"):
        policy.Search(ellipsoid_mask(), FAST).run(ignore_progress)


def test_a_loose_model_gains_vertices_and_stays_a_solid(tmp_path):
    def rippled(x, y, z):
        return slab(x, y, z - 2.2 * np.sin(x / 1.8) * np.cos(y / 2.5), 3)

    model, attempts = policy.Search(mask_where(rippled, (22, 15, 10), 0.4), FitOptions(), 60).run(ignore_progress)
    (kept,) = (each for each in attempts if each.kept)
    first = next(each for each in attempts if each.route.startswith("Draft"))
    assert len(model.points) > 75 and kept.dice > first.dice + policy._MIN_GAIN
    assert model.screening and not model.wall

    cmrep.save_model(model, tmp_path / "grown.cmrep")
    pierced = mask_where(lambda x, y, z: slab(x, y, z) & (np.hypot(x, y) > 2), (22, 15, 10))
    report = cmrep.fit((pierced.voxels, pierced.affine), template=tmp_path / "grown.cmrep", preset="fast").report
    assert not report["kept_holes"] and [each["kind"] for each in report["findings"]] == ["holes"]


def flanged_ring(x, y, z):
    ring = (np.abs(np.hypot(x, y) - 18) < 9) & (np.abs(z) < 2.2)
    return ring | ((np.abs(np.hypot(x, y) - 18) < 2) & (z > 0) & (z < 11) & (x > 12))


def test_a_sheet_with_a_hole_gets_a_fin_where_it_misses_a_part():
    target = make_target(mask_where(flanged_ring, (30, 30, 13), 0.9))
    ring = mask_where(lambda x, y, z: flanged_ring(x, y, z) & (z < 2.2), (30, 30, 13), 0.9)
    plain = policy.Search(ring, FAST).run(ignore_progress)[0].transformed(np.linalg.inv(target.to_world))
    (finned,) = models_with_a_new_fin(replace(plain, level=1), target)
    meshes = evaluate(finned.transformed(target.to_world))
    fin = meshes.medial.points[meshes.sheet == 1]
    assert has_hole(finned.faces) and fin[:, 2].max() > 5
    assert np.abs(np.hypot(*fin[:, :2].T) - 18).max() < 2 and fin[:, 0].min() > 9


def test_the_work_is_bounded_and_the_progress_keeps_rising(monkeypatch):
    def steps():
        seen = []
        model, _ = policy.Search(mask_where(slab, (30, 30, 8), 1.5), FitOptions()).run(seen.append)
        return model, [each.fraction for each in seen if each.stage != "Starting"]

    _, whole = steps()
    assert (np.diff(whole) > 0).all() and whole[-1] < 1
    monkeypatch.setattr(budget, "_LIMIT", 1e6)
    (model, short), (again, _) = steps(), steps()
    assert len(short) < len(whole) and np.array_equal(model.points, again.points)


def test_a_broad_shape_is_refused_only_if_no_sheet_follows_it():
    plate = mask_where(lambda x, y, z: (np.hypot(x, y) < 70) & (np.abs(z) < 1.6), (72, 72, 4))
    policy.require_simple_skeleton(plate)

    def honeycomb(x, y, z):
        return (np.abs([x, y, z]).max(0) < 38) & (np.sort(np.abs((np.array([x, y]) + 6) % 12 - 6), axis=0)[0] < 1.6)

    mask = mask_where(honeycomb, (40, 40, 40))
    with pytest.raises(cmrep.InputError, match="no simple skeleton.*cmrep thickness"):
        cmrep.fit((mask.voxels, mask.affine))


def test_swelling_adds_its_share_of_the_volume():
    target = make_target(ellipsoid_mask(spacing=0.5))
    start = ellipsoid_model().transformed(np.linalg.inv(target.to_world))
    plain, swollen = (deform(start, target, [replace(DETAIL, swelling=each)]) for each in (0.0, 0.06))
    assert evaluate(swollen).boundary.volume() / evaluate(plain).boundary.volume() == pytest.approx(1.06, abs=0.02)
