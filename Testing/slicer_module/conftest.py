import sys

import pytest


@pytest.fixture
def host(monkeypatch):
    """The window, with an empty scene and a fresh widget. An exception in any slot fails the test."""
    import slicer

    from host.application import application

    host = application()
    monkeypatch.setattr(sys, "excepthook", host.collect_errors)
    slicer.mrmlScene.Clear()
    host.reload()
    yield host
    host.widget.logic.cancelAll()
    host.widget.logic.stopEditing()
    host.wait()


@pytest.fixture
def logic(host):
    return host.widget.logic


@pytest.fixture
def panel(host):
    return host.widget.tabs.panels["FitPanel"]
