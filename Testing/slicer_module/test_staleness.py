"""A result says when it is no longer the answer to what its panel shows."""

import numpy as np
import slicer

from cmrep.voxels.synthetic import sample_mask
from host import user
from support.scenes import end_of_job, label_map, message_of, open_tab, put_under, reopen_scene, run_job, staleness_of
from support.shapes import random_pose


def is_green(panel):
    from CMRepModelingLib.Panels.Widgets import GOOD

    return GOOD in panel.verdict.ui.verdictLabel.text


def test_a_fit_is_marked_while_its_input_or_settings_differ(host, panel, tmp_path):
    results = panel.results
    user.click(panel.input.ui.sampleButton)
    user.choose(panel.ui.presetCombo, "Fast")
    run_job(host, panel.status, panel.ui.fitButton)
    assert not staleness_of(results) and is_green(results)

    templates = open_tab(host, "TemplatesPanel")
    templates.select(results.current())
    assert not staleness_of(templates) and is_green(templates)
    open_tab(host, "FitPanel")
    user.choose(panel.ui.templateCombo, "Caudate")
    assert "other settings" in staleness_of(results) and not is_green(results)
    user.choose(panel.ui.templateCombo, "Hippocampus")
    reopen_scene(host, tmp_path)
    assert not staleness_of(results) and is_green(results)

    node, segment, _ = panel.input.choice()
    put_under(node, random_pose(0))
    assert "not of the input" in staleness_of(results)
    node.SetAndObserveTransformNodeID(None)
    assert not staleness_of(results)
    volume = slicer.mrmlScene.GetFirstNodeByName("Synthetic image")
    voxels = slicer.util.arrayFromSegmentBinaryLabelmap(node, segment, volume)
    voxels[tuple(np.argwhere(voxels)[0])] = 0
    slicer.util.updateSegmentBinaryLabelmapFromArray(voxels, node, segment, volume)
    assert "not of the input" in staleness_of(results) and not is_green(results)


def test_a_failed_run_marks_the_result_before_and_closing_the_scene_clears_its_error(host, panel):
    mask = sample_mask()
    values = mask.voxels.astype(int)
    values[:5, :5, :5] = values[-5:, -5:, -5:] = 2
    label_map(values, mask.affine)
    user.choose(panel.input.ui.inputSelector, "Labels")
    user.choose(panel.ui.templateCombo, "Hippocampus")
    user.choose(panel.ui.presetCombo, "Fast")
    earlier = run_job(host, panel.status, panel.ui.fitButton)
    user.choose(panel.input.ui.labelCombo, "2")
    assert end_of_job(host, panel.status, panel.ui.fitButton).state == "failed"
    assert panel.results.current().node is earlier.node and "2 separate pieces" in message_of(panel.status)
    assert "last run failed" in staleness_of(panel.results) and not is_green(panel.results)

    slicer.mrmlScene.Clear()
    assert not message_of(panel.status)


def test_a_result_from_a_newer_version_is_named_and_breaks_nothing(host, panel, logic):
    medial = logic.loadModel("caudate")
    panel.results.select(medial.node)
    medial.node.SetAttribute("CMRepModeling.SceneVersion", "99")
    host.wait()
    assert "newer version" in host.widget.tabs.faultLabel.text
    slicer.mrmlScene.RemoveNode(medial.node)
    host.wait()
    assert not host.widget.tabs.faultLabel.visible
