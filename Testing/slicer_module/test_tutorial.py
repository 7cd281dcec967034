"""The tutorial, click by click. `scripts/make_screenshots.py` takes the same steps."""

import re
import shlex

import numpy as np
import pytest

from host import user
from support import scenes, tutorial
from support.data import ROOT
from support.process import run_cmrep

TEXT = (ROOT / "docs/tutorial.md").read_text()


def test_the_tutorial_leads_from_a_segment_to_the_known_thinning(host, tmp_path):
    steps = tutorial.Steps(host.widget.tabs, user, host.wait)
    assert steps.measure_the_sample().report["thickest_mm"] == pytest.approx(9.5, abs=0.3)
    medial = steps.fit_the_sample()
    steps.lay_it_flat()
    user.point_at(host.slices[1], host.slices[1].rect().center())
    results = host.widget.tabs.panels["FitPanel"].results
    assert medial.good and medial.report["settings"]["template"] == "hippocampus"
    assert medial.display.shownColouring == "Thickness"
    assert re.search(r"Thickness here: \d", results.tools.ui.readingLabel.text)
    assert results.tools.marker.node.GetDisplayVisibility() and results.flatMap.ui.flatMapLabel.visible

    practice = steps.make_the_study(tmp_path / "practice")
    assert steps.review().good
    place = np.array(practice.report["thinning_ras"])
    assert practice.good and not host.widget.tabs.panels["PopulationPanel"].fitting.staleness()
    groups = steps.compare_the_groups()
    (cluster, *_) = groups.report["clusters"]
    assert cluster["peak_t"] < 0 and cluster["peak_p_fwe"] < 0.01 and np.linalg.norm(cluster["peak_ras"] - place) < 4
    steps.show_the_patients_mean()
    assert groups.group == "patient"

    assert steps.make_norms().report["people"] == 10
    deviation = steps.compare_the_patient()
    (region, *_) = deviation.report["regions"]
    assert region["direction"] == "thinner" and np.linalg.norm(region["peak_ras"] - place) < 4
    assert deviation.node.GetDisplayNode().GetScalarRange() == (-4, 4) and not groups.node.GetDisplayVisibility()

    named = set(re.findall(r"\*\*(.+?)\*\*", " ".join(TEXT.split())))
    assert named == steps.used

    scenes.reopen_scene(host, tmp_path)
    assert "thinner than expected" in scenes.verdict_of(scenes.open_tab(host, "DeviationPanel").results)

    # The first command finds the study fitted already.
    for line in re.findall("^cmrep (.*)", TEXT, re.MULTILINE):
        done = run_cmrep(*shlex.split(line), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert f"{deviation.report['centiles']['volume_mm3']['value']:,.0f}" in done.stdout


@pytest.mark.parametrize("picture", sorted(ROOT.glob("docs/**/*.png")), ids=lambda path: path.name)
def test_a_script_makes_every_picture(picture):
    assert f'"{picture.name}"' in "".join(path.read_text() for path in ROOT.glob("scripts/make_*.py"))
