"""Makes the README's screenshot, in the test host, and the module's icon.

./run python scripts/make_pictures.py
"""

from pathlib import Path

import numpy as np

from cmrep.io.models import load_model, template_path
from cmrep.workflows.assessment import evaluate
from cmrep.workflows.reporting.colours import colours_of
from cmrep.workflows.reporting.pictures import BONE, Layer, png_bytes, principal_views, render
from host import user
from host.application import application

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
