"""Choosing a piece and a neighbour from the lists."""

import numpy as np
import pytest
from PySide6 import QtWidgets

from cmrep.io.sources import read_source
from cmrep.options import ObjectOptions
from host import user
from host.proxy import real
from support import scenes
from support.shapes import mask_where


def test_a_piece_is_fitted_and_judged_alone_and_the_neighbour_is_handed_over(host, panel, tmp_path):
    pair = mask_where(
        lambda x, y, z: ((np.abs(x) - 12) / 8) ** 2 + (y / 13) ** 2 + (z / 4) ** 2 < 1 + x / 99, (23, 19, 6)
    )
    labels = pair.voxels.astype(int)
    labels[8:14, -4:-1, 4:8] = 2
    scenes.label_map(labels, pair.affine)
    user.choose(panel.input.ui.inputSelector, "Labels")
    assert [each.partition(",")[0] for each in scenes.listed_in(panel.input.ui.pieceCombo)] == ["All", "Right", "Left"]
    assert [each.split()[0] for each in scenes.listed_in(panel.input.ui.towardsCombo)] == ["Nothing", "2"]
    user.choose(panel.input.ui.pieceCombo, "Left")
    user.choose(panel.input.ui.towardsCombo, "2")
    user.choose(panel.ui.presetCombo, "Fast")
    fitted = scenes.run_job(host, panel.status, panel.ui.fitButton)
    assert fitted.good and scenes.boundary_of(fitted).points.mean(0)[0] == pytest.approx(-12, abs=1.5)
    direct = read_source(
        (labels.astype("u1"), pair.affine), ObjectOptions(label=1, piece="left", towards=2)
    ).shape.towards
    assert fitted.model.towards == pytest.approx(direct, abs=1e-3)

    scenes.reopen_scene(host, tmp_path)
    assert panel.results.current().assess().report.values["dice"] == pytest.approx(
        panel.results.current().report["dice"]
    )
    assert not scenes.staleness_of(panel.results)
    user.choose(panel.input.ui.pieceCombo, "Right")
    assert "not of the input" in scenes.staleness_of(panel.results)
    user.choose(panel.input.ui.labelCombo, "2")
    QtWidgets.QApplication.processEvents()
    assert not real(panel.input.ui.pieceCombo).isVisible()
