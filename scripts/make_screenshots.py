"""Makes the manual's screenshots, by the tutorial's steps, in Slicer itself.

Slicer --no-splash --additional-module-paths CMRepModeling --python-script scripts/make_screenshots.py
"""

import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "pictures"
WINDOW = 1360, 900
PANEL_WIDTH = 420


class User:
    """As the test host's, without a mouse."""

    def click(self, button: Any) -> None:
        button.click()

    def choose(self, widget: Any, text: str) -> None:
        if widget.className() == "qMRMLNodeComboBox":
            node = slicer.mrmlScene.GetFirstNodeByName(text)
            widget.setCurrentNode(node)
            widget.nodeActivated(node)
        else:
            widget.currentIndex = widget.findText(text, qt.Qt.MatchStartsWith)
            widget.activated(widget.currentIndex)

    def tick(self, table: Any, text: str) -> None:
        table.findItems(text, qt.Qt.MatchExactly)[0].setCheckState(qt.Qt.Checked)

    def type_into(self, field: Any, text: object) -> None:
        setattr(field, "currentPath" if field.className() == "ctkPathLineEdit" else "text", str(text))


def wait(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    slicer.app.processEvents()
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
        slicer.app.processEvents()


def save(path: Path, pointing_at: Any = None) -> None:
    if pointing_at is not None:
        slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionRAS(pointing_at)
    wait(lambda: False, 1)
    slicer.util.forceRenderAllViews()
    slicer.util.mainWindow().grab().save(str(path))


def open_module() -> Any:
    """Returns the tutorial's steps."""
    sys.path.insert(0, str(ROOT / "Testing"))
    from support.tutorial import Steps

    window = slicer.util.mainWindow()
    window.showNormal()
    window.resize(*WINDOW)
    slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
    slicer.util.selectModule("CMRepModeling")
    slicer.util.findChild(window, "DataProbeCollapsibleWidget").collapsed = True
    window.resizeDocks([slicer.util.findChild(window, "PanelDockWidget")], [PANEL_WIDTH], qt.Qt.Horizontal)
    return Steps(slicer.modules.CMRepModelingWidget.tabs, User(), wait)


def main() -> None:
    steps = open_module()
    save(PICTURES / "thickness.png", steps.measure_the_sample().report["thickest_ras"])
    save(PICTURES / "fit.png", steps.fit_the_sample().model.points.mean(0).tolist())
    with tempfile.TemporaryDirectory(prefix="study-") as folder:
        steps.make_the_study(Path(folder))
        steps.review()
        save(PICTURES / "review.png")
        save(PICTURES / "p-map.png", steps.compare_the_groups().report["clusters"][0]["peak_ras"])
        steps.make_norms()
        save(PICTURES / "deviation.png", steps.compare_the_patient().report["regions"][0]["peak_ras"])
        slicer.mrmlScene.Clear()


if __name__ == "__main__":
    try:
        main()
    except Exception:
        traceback.print_exc()
        slicer.util.exit(1)
    else:
        slicer.util.exit(0)
