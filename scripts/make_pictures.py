"""Makes the manual's screenshots, in the test host, and the module's icon.

./run python scripts/make_pictures.py
"""

import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import slicer

import cmrep
from cmrep.io.models import load_model, template_path
from cmrep.medial.outputs import evaluate
from cmrep.reporting.colours import colours_of
from cmrep.reporting.pictures import BONE, Layer, png_bytes, principal_views, render
from host import user
from host.application import application
from support.scenes import open_cohort, open_step, verdict_of
from support.studies import write_study

ROOT = Path(__file__).resolve().parent.parent


def screenshot() -> None:
    host = application()
    panel = host.widget.tabs.panels["FitPanel"]
    user.click(panel.ui.sampleButton)
    user.click(panel.ui.fitButton)
    host.wait(lambda: panel.status.job.state != "running")
    camera = host.view3d.renderer.GetActiveCamera()
    camera.Elevation(70)
    camera.OrthogonalizeViewUp()
    camera.Roll(80)
    camera.Dolly(1.15)
    host.screenshot(ROOT / "docs" / "screenshot.png")


def review() -> None:
    host = application()
    slicer.mrmlScene.Clear()
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, HOME=folder):
        table, template = write_study(Path(folder), 8)
        cohort = cmrep.cohort(table, Path(folder, "study"), template=template).folder
        cmrep.exclude(cohort, "005", reason="Motion in the scan")
        open_cohort(host, "~/study")
        step = open_step(host, "review")
        user.click_row(step.ui.subjectsTable, "003")
        host.wait(lambda: verdict_of(step).startswith("003"))
        host.view3d.renderer.GetActiveCamera().Elevation(50)
        host.screenshot(ROOT / "docs" / "review.png")


def icon() -> None:
    meshes = evaluate(load_model(template_path("hippocampus")))
    colours = colours_of(meshes.radius, meshes.radius.min(), meshes.radius.max())
    view = principal_views(meshes.boundary.points)[0] @ np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5
    large = render([Layer(meshes.boundary, BONE, 0.9), Layer(meshes.medial, colours)], view, 512)
    missing = 512 - np.array(large.shape[:2])
    square = np.pad(large, [*((n // 2, n - n // 2) for n in missing), (0, 0)], constant_values=255)
    small = square.reshape(128, 4, 128, 4, 3).mean((1, 3)).astype(np.uint8)
    (ROOT / "CMRepModeling" / "Resources" / "Icons" / "CMRepModeling.png").write_bytes(png_bytes(small))


if __name__ == "__main__":
    icon()
    screenshot()
    review()
