"""The 3D Slicer module. The work is in CMRepModelingLib and in the numerical package cmrep."""

from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from CMRepModelingLib.Compatibility import SUPPORTED, UnavailableLogic, tooOldLabel


def __getattr__(name: str) -> Any:
    """Slicer runs this file at every start, so the logic and the numerical package are imported on first use."""
    if name != "CMRepModelingLogic":
        raise AttributeError(f"module 'CMRepModeling' has no attribute {name!r}")
    return _logicClass()


def _logicClass() -> Any:
    if not SUPPORTED:
        return UnavailableLogic
    from CMRepModelingLib.Logic.Logic import CMRepModelingLogic

    return CMRepModelingLogic


class CMRepModeling(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("CM-Rep Modeling")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Shape Analysis")]
        parent.dependencies = ["Colors", "Markups", "Models", "Plots", "Segmentations", "Tables"]
        parent.contributors = ["The CMRepModeling contributors"]
        parent.helpText = _(
            "Fits a continuous medial representation (cm-rep) to a segmented structure: a skeleton, the radius "
            "along it, and the boundary that they imply. Choose a segment and a template, and press Fit. "
            "Use one template for all subjects that you want to compare."
        )
        parent.acknowledgementText = _(
            "The methods are those of Yushkevich (2005, 2009), Styner (2001), Gutman (2012) and Shi (2008)."
            " The built-in templates were computed from the SynthSeg "
            "training label maps (Billot, Iglesias et al.), the SPL/PNL brain atlas and the JHU atlas (Mori et al.)."
        )
        if SUPPORTED:
            slicer.app.connect("startupCompleted()", registerSampleData)
            slicer.app.connect("startupCompleted()", registerStatisticsPlugin)


def registerSampleData() -> None:
    import SampleData

    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="CMRepModeling",
        sampleName="CMRepSyntheticSample",
        uris=[],
        fileNames=[],
        thumbnailFileName=str(Path(__file__).parent / "Resources" / "Icons" / "CMRepModeling.png"),
        customDownloader=lambda _source=None: _logicClass()().loadSample(),  # generated, so it works offline
    )


def registerStatisticsPlugin() -> None:
    try:
        from SegmentStatistics import SegmentStatisticsLogic
    except ImportError:  # a custom application may leave that module out
        return
    from CMRepModelingLib.SegmentStatisticsPlugin import LocalThicknessPlugin

    SegmentStatisticsLogic.registerPlugin(LocalThicknessPlugin())


class CMRepModelingWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        ScriptedLoadableModuleWidget.setup(self)
        if not SUPPORTED:
            self.layout.addWidget(tooOldLabel())
            return
        from CMRepModelingLib.Panels.Tabs import Tabs  # needs Qt, which the logic does not

        self.logic = _logicClass()()
        self.tabs = Tabs(self.logic)
        self.layout.addWidget(self.tabs.widget)

    def enter(self) -> None:
        if SUPPORTED:
            self.tabs.enter()
            self.logic.standBy(True)

    def exit(self) -> None:
        if SUPPORTED:
            self.tabs.exit()
            self.logic.standBy(False)

    def cleanup(self) -> None:
        if SUPPORTED:
            self.logic.standBy(False)
            self.tabs.cleanup()


class CMRepModelingTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_fitTheSample()

    def test_fitTheSample(self) -> None:
        logic = _logicClass()()
        fitted = logic.fit(logic.loadSample(), template="hippocampus", preset="fast")
        self.assertTrue(fitted.good, fitted.report["verdict"])
        self.assertGreater(fitted.report["dice"], 0.95)
        self.assertGreater(fitted.part("boundary").GetPolyData().GetNumberOfPolys(), 1000)
        self.delayDisplay("Test passed")
