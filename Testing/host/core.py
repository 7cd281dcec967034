"""The scene, the module logics and the base classes of scripted modules. No Qt."""

import os
import sys
import tempfile
import types
import unittest
from functools import cache
from pathlib import Path

import slicer
import vtk

from host.launcher import write_launcher

LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "SubjectHierarchy": "vtkSlicerSubjectHierarchyModuleLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    **{name: f"vtkSlicer{name}Logic" for name in ("Volumes", "Models", "Markups", "Tables", "Plots")},
}


@cache
def start():
    """Returns the application logic."""
    scene, logic = slicer.vtkMRMLScene(), slicer.vtkSlicerApplicationLogic()
    logic.SetMRMLScene(scene)
    logic.SetSliceLogics(vtk.vtkCollection())
    logic.SetViewLogics(vtk.vtkCollection())
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene, True)
    slicer.mrmlScene, slicer.modules = scene, types.SimpleNamespace()
    start.home = home = tempfile.TemporaryDirectory(prefix="cmrep-host-")
    sys.executable = write_launcher(home.name)
    os.environ["PATH"] = home.name + os.pathsep + os.environ["PATH"]
    colours = Path(home.name, "share", "ColorFiles")
    colours.mkdir(parents=True)
    rows = (f"{n} {n} {n * 97 % 256} {n * 57 % 256} {n * 31 % 256} {255 * bool(n)}\n" for n in range(256))
    (colours / "GenericAnatomyColors.txt").write_text("".join(rows))
    (colours / "GenericColors.txt").write_text((colours / "GenericAnatomyColors.txt").read_text())
    logic.SetHomeDirectory(home.name)
    logic.SetShareDirectory("share")
    logic.SetTemporaryPath(home.name)
    cache_manager, transfers = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache_manager.SetRemoteCacheDirectory(str(Path(home.name, "cache")))
    transfers.SetCacheManager(cache_manager)
    scene.SetCacheManager(cache_manager)
    scene.SetDataIOManager(transfers)
    crosshair = slicer.vtkMRMLCrosshairNode()  # the views report the pointer's place to it
    crosshair.SetCrosshairName("default")
    scene.AddNode(crosshair)
    for name, class_name in LOGICS.items():
        module_logic = getattr(slicer, class_name)()
        module_logic.SetMRMLApplicationLogic(logic)
        logic.SetModuleLogic(name, module_logic)
        module_logic.SetMRMLScene(scene)
        setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda each=module_logic: each))
    scene.AddObserver(scene.NodeAddedEvent, _activate_markups)
    slicer.app = types.SimpleNamespace(applicationLogic=lambda: logic, layoutManager=lambda: None)
    provide("slicer.i18n", tr=lambda text: text, translate=lambda context, text: text)
    bases = (
        ScriptedLoadableModule,
        ScriptedLoadableModuleLogic,
        ScriptedLoadableModuleTest,
        ScriptedLoadableModuleWidget,
    )
    provide("slicer.ScriptedLoadableModule", **{base.__name__: base for base in bases})
    return logic


@vtk.calldata_type(vtk.VTK_OBJECT)
def _activate_markups(scene, _event, node):
    """The application's toolbar does this."""
    if node.IsA("vtkMRMLMarkupsNode") and not scene.IsImporting():
        selection = start().GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(node.GetClassName())
        selection.SetActivePlaceNodeID(node.GetID())


def provide(name, **members):
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(members)
    if name.startswith("slicer."):
        setattr(slicer, name.removeprefix("slicer."), module)
    return module


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent = parent


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()

    def setup(self):
        """The application adds its Reload section here."""


class ScriptedLoadableModuleLogic:
    def __init__(self, parent=None):
        self.moduleName = type(self).__name__.removesuffix("Logic")

    def getParameterNode(self):
        node = slicer.mrmlScene.GetSingletonNode(self.moduleName, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.moduleName)
            node.SetModuleName(self.moduleName)
            node = slicer.mrmlScene.AddNode(node)
        return node


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message, msec=0):
        print(message)
