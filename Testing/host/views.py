"""3D and slice views, drawn by Slicer's own displayable managers."""

import slicer
import vtk
from PySide6 import QtCore
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor


class View(QVTKRenderWindowInteractor):
    def __init__(self, logic, factory, managers, node, style):
        super().__init__()
        self.node, self.renderer = node, vtk.vtkRenderer()
        self.GetRenderWindow().SetMultiSamples(0)
        self.GetRenderWindow().AddRenderer(self.renderer)
        factory = factory.GetInstance()
        factory.SetMRMLApplicationLogic(logic)
        for name in managers:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self.group = slicer.vtkMRMLDisplayableManagerGroup()
        self.group.Initialize(factory, self.renderer)
        self.group.SetMRMLDisplayableNode(node)
        self.style_observer = style
        self.GetRenderWindow().GetInteractor().SetInteractorStyle(vtk.vtkInteractorStyleUser())
        style.SetInteractor(self.GetRenderWindow().GetInteractor())
        style.SetDisplayableManagers(self.group)
        # Requests are gathered, as in the application.
        self.timer = QtCore.QTimer(singleShot=True, interval=30)
        self.timer.timeout.connect(self.draw)
        self.group.AddObserver(vtk.vtkCommand.UpdateEvent, self.request)

    def request(self, *_):
        if not self.timer.isActive():
            self.timer.start()

    def draw(self):
        self.GetRenderWindow().Render()


class ThreeDView(View):
    def __init__(self, logic):
        self.logic = slicer.vtkMRMLViewLogic()
        self.logic.SetMRMLScene(slicer.mrmlScene)
        node = self.logic.AddViewNode("1")
        logic.GetViewLogics().AddItem(self.logic)
        defaults = slicer.vtkMRMLViewNode()
        for each in (node, defaults):
            each.SetBoxVisible(False)
            each.SetAxisLabelsVisible(False)
            each.SetUseDepthPeeling(False)  # too slow without a graphics card
        slicer.mrmlScene.AddDefaultNode(defaults)
        node.SetMappedInLayout(1)
        managers = [
            f"vtkMRML{name}DisplayableManager" for name in ("Camera", "View", "Model", "Markups", "ColorLegend")
        ]
        managers.append("vtkMRMLSegmentationsDisplayableManager3D")
        factory, style = slicer.vtkMRMLThreeDViewDisplayableManagerFactory, slicer.vtkMRMLThreeDViewInteractorStyle()
        super().__init__(logic, factory, managers, node, style)

    def draw(self):
        self.renderer.ResetCameraClippingRange()
        super().draw()


class SliceView(View):
    def __init__(self, logic, name, orientation):
        self.logic = slicer.vtkMRMLSliceLogic()
        self.logic.SetMRMLApplicationLogic(logic)
        self.logic.SetMRMLScene(slicer.mrmlScene)
        node = self.logic.AddSliceNode(name)
        node.SetDefaultOrientation(orientation)
        node.SetOrientation(orientation)
        node.SetMappedInLayout(1)
        logic.GetSliceLogics().AddItem(self.logic)
        managers = [f"vtkMRML{name}DisplayableManager" for name in ("ModelSlice", "Markups", "ColorLegend")]
        managers.append("vtkMRMLSegmentationsDisplayableManager2D")
        self.mapper, self.image = vtk.vtkImageMapper(), vtk.vtkActor2D()
        self.mapper.SetColorWindow(255)
        self.mapper.SetColorLevel(127.5)
        self.image.SetMapper(self.mapper)
        self.image.GetProperty().SetDisplayLocationToBackground()
        self.image.VisibilityOff()
        style = slicer.vtkMRMLSliceViewInteractorStyle()
        style.SetSliceLogic(self.logic)
        super().__init__(logic, slicer.vtkMRMLSliceViewDisplayableManagerFactory, managers, node, style)
        self.renderer.AddViewProp(self.image)
        self.logic.AddObserver(vtk.vtkCommand.ModifiedEvent, self.request)

    def resizeEvent(self, event):
        super().resizeEvent(event)
        self.logic.ResizeSliceNode(*self.GetRenderWindow().GetSize())

    def draw(self):
        connection = self.logic.GetImageDataConnection()
        self.mapper.SetInputConnection(connection)
        self.image.SetVisibility(connection is not None)
        super().draw()
