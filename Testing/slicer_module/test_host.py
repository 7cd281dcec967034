"""The host refuses what PythonQt refuses."""

import functools
import threading

import numpy as np
import pytest


def test_properties_are_values_and_mistakes_raise(host, panel):
    import qt

    button, combo = panel.input.ui.sampleButton, panel.ui.presetCombo
    assert button.text == "Load sample" and combo.count == 3
    assert qt.QProcess.FailedToStart == 0
    for error, mistake in (
        (TypeError, lambda: button.text()),
        (AttributeError, lambda: setattr(button, "enable", False)),
        (ValueError, lambda: combo.addItem("x", userData=1)),
        (AttributeError, lambda: button.connect("clickd(bool)", lambda: None)),
        (TypeError, lambda: button.connect("clicked(bool)", functools.partial(print))),
        (AttributeError, lambda: qt.QProcess.ProcessError),
        (AttributeError, lambda: qt.QThread),
        (TypeError, lambda: bytes(qt.QProcess().readAllStandardOutput())),
        (TypeError, lambda: setattr(panel.ui.minDiceSpinBox, "value", np.float32(0.5))),
        (AttributeError, lambda: panel.results.ui.spokeSlider.setMaximum(3)),
        (RuntimeError, lambda: exec("t.start()", {"__name__": "CMRepModelingLib.X", "t": threading.Thread()})),
    ):
        with pytest.raises(error):
            mistake()
    combo.addItem("x", [1, 2])
    assert combo.itemData(3) == (1, 2)


@pytest.mark.parametrize("source", ["Qt", "VTK"])
def test_an_exception_in_a_slot_fails_the_test(host, source):
    import qt
    import vtk

    def slot(*_):
        raise KeyError("planted")

    if source == "Qt":
        button = qt.QPushButton()
        button.connect("clicked(bool)", slot)
        button.click()
    else:
        subject = vtk.vtkObject()
        subject.AddObserver("ModifiedEvent", slot)
        subject.Modified()
    with pytest.raises(KeyError, match="planted"):
        host.wait()


def test_the_stand_ins_have_the_real_widgets_quirks(host, logic):
    import slicer

    from host import ctk_widgets, mrml_widgets

    heard, field = [], ctk_widgets.ctkPathLineEdit()
    field.nameFilters = ["Tables (*.csv)"]
    field.currentPathChanged.connect(heard.append)
    for text in ("a.csv", "B.CSV", "c", ""):
        field.currentPath = text
    assert heard == ["a.csv"]

    heard, selector = [], mrml_widgets.qMRMLNodeComboBox()
    selector.nodeTypes, selector.noneEnabled = ["vtkMRMLSegmentationNode"], True
    selector.setMRMLScene(slicer.mrmlScene)
    first, second = logic.loadSample(), logic.loadSample()
    selector.setCurrentNode(second)
    selector.currentNodeChanged.connect(heard.append)
    slicer.mrmlScene.RemoveNode(second)
    slicer.mrmlScene.StartState(slicer.mrmlScene.ImportState)
    slicer.mrmlScene.EndState(slicer.mrmlScene.ImportState)
    assert heard == [first, None]

    segments = mrml_widgets.qMRMLSegmentSelectorWidget()
    segments.setCurrentNode(first)
    (identifier,) = first.GetSegmentation().GetSegmentIDs()
    first.RemoveSegment(identifier)
    assert segments.currentSegmentID() == identifier
