import os
import shutil
import sys

import pytest


@pytest.fixture
def host(monkeypatch):
    """The window, with an empty scene and a fresh widget. An exception in any slot fails the test."""
    if sys.platform != "linux":
        pytest.skip("The test host needs Xvfb and /proc, which only Linux has.")
    import slicer

    from host.application import application
    from host.ctk_widgets import ctkPathLineEdit
    from host.fonts import FAMILIES
    from support.scenes import OWNER

    host = application()
    monkeypatch.setattr(sys, "excepthook", host.collect_errors)
    monkeypatch.setenv(OWNER, str(os.getpid()))
    monkeypatch.setattr(host, "questions", [])
    host.set_theme("light")
    host.set_font(FAMILIES[0])
    monkeypatch.setattr(host, "opened", [])
    host.widget.cleanup()
    slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionInvalid()
    slicer.mrmlScene.Clear()
    ctkPathLineEdit.histories.clear()
    host.widget = None
    host.reload()
    host.widget.logic.standBy(False)  # most tests would never use that process
    yield host
    host.widget.logic.standBy(False)
    host.widget.logic.cancelAll()
    host.widget.logic.stopEditing()
    host.wait()


@pytest.fixture
def logic(host):
    return host.widget.logic


@pytest.fixture
def panel(host):
    return host.widget.tabs.panels["FitPanel"]


@pytest.fixture(scope="session")
def fitted_study(tmp_path_factory):
    import cmrep
    from support.studies import write_study

    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 8)
    cmrep.cohort(table, folder / "cohort", template=template, jobs=1)
    return folder


@pytest.fixture
def cohort(fitted_study, tmp_path):
    """A copy to change. Its table and images stay in `fitted_study`."""
    return shutil.copytree(fitted_study / "cohort", tmp_path / "cohort")
