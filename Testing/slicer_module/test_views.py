"""What the views show of a result, judged by their pixels where that can be done."""

import numpy as np
import pytest
import slicer
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from cmrep.surfaces.polydata import surface_of
from host import user
from support import scenes
from support.shapes import mask_where

LAYOUTS = slicer.vtkMRMLLayoutNode


def colour_errors(host, node, array):
    """Within the map's triangles: of the value that is read off the legend, and of the colour. Both are shares."""
    view = host.view3d
    view.draw()
    grabber = vtk.vtkWindowToImageFilter()
    grabber.SetInput(view.GetRenderWindow())
    grabber.ReadFrontBufferOff()
    grabber.Update()
    pixels = vtk_to_numpy(grabber.GetOutput().GetPointData().GetScalars()).reshape(view.height(), view.width(), 3)[::-1]
    display = node.GetDisplayNode()
    legend = vtk_to_numpy(display.GetColorNode().GetLookupTable().GetTable())[:, :3].astype(float)
    values = np.interp(slicer.util.arrayFromModelPointData(node, array), display.GetScalarRange(), [0, 255])
    surface = surface_of(node.GetPolyData())
    values = values[surface.faces].mean(1)
    inner = np.flatnonzero(values > 100)  # the yellows and greens, which shade and tint change most
    places = [user.screen_position(view, point) for point in surface.points[surface.faces[inner]].mean(1)]
    seen = np.array([pixels[place.y(), place.x()] for place in places], float)
    read = np.linalg.norm(seen[:, None] - legend, axis=2).argmin(1)
    return np.abs(read - values[inner]) / 255, np.linalg.norm(seen - legend[values[inner].astype(int)], axis=1) / 255


@pytest.fixture
def plate(host):
    """Edge-on to the default camera, and shown in 3D."""
    from CMRepModelingLib.Scene.Sample import addSegment

    mask = mask_where(lambda x, y, z: (x / 3.5) ** 2 + (y / 16) ** 2 + (z / 10) ** 2 < 1, (6, 19, 13))
    node, _ = addSegment(mask, "Plate", (1, 1, 0))
    node.CreateClosedSurfaceRepresentation()
    host.widget.enter()
    return node


def test_the_camera_faces_the_sheet_whose_colours_are_the_legends_from_every_side(host, panel, plate):
    medial = scenes.run_job(host, panel.status, panel.ui.fitButton)
    camera = host.view3d.renderer.GetActiveCamera()
    assert abs(camera.GetDirectionOfProjection()[0]) > 0.99
    assert all(map(medial.display.isVisible, ("skeleton", "mesh", "boundary", "spokes")))
    for angle in (0, 55, 125, 55):
        camera.Azimuth(angle)
        misread, discoloured = colour_errors(host, medial.node, "Radius")
        assert np.median(misread) < 0.04 and np.median(discoloured) < 0.15  # a spoke covers some pixels


def test_the_input_is_faded_only_while_its_result_is_on_show(host, plate, tmp_path):
    def look():
        host.wait()
        host.wait()
        display = slicer.util.getNode("Plate").GetDisplayNode()
        return display.GetOpacity3D(), display.GetVisibility2DFill(), display.GetFrontfaceCulling()

    plate.GetDisplayNode().SetOpacity3D(0.75)
    own = look()
    task = scenes.open_tab(host, "ThicknessPanel")
    shown = scenes.run_job(host, task.status, task.ui.measureButton)
    faded = look()
    assert faded[0] < 0.1 and not faded[1]
    assert np.median(colour_errors(host, shown.node, "Thickness")[0]) < 0.04
    host.widget.exit()
    assert look() == own
    host.widget.enter()
    assert look() == faded
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert look() == faded
    shown.remove()
    assert look() == own
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert look() == faded
    host.widget.exit()
    assert look() == own


def test_a_fit_and_a_thickness_map_take_turns(host, panel, plate):
    thickness = scenes.open_tab(host, "ThicknessPanel")
    shown = scenes.run_job(host, thickness.status, thickness.ui.measureButton)
    assert "Plate" in scenes.opened_report(host, thickness.results)
    medial = scenes.run_job(host, scenes.open_tab(host, "FitPanel").status, panel.ui.fitButton)
    assert not shown.node.GetDisplayNode().GetVisibility() and scenes.legends() == ["Radius (mm)"]
    assert f"{medial.report['dice']:.3f}" in scenes.opened_report(host, panel.results)
    user.click(panel.results.tools.ui.tableButton)
    assert "Dice overlap" in scenes.table_on_show()
    scenes.open_tab(host, "ThicknessPanel")
    assert shown.node.GetDisplayNode().GetVisibility() and not medial.display.isVisible("skeleton")
    assert scenes.layout() == LAYOUTS.SlicerLayoutFourUpView


def test_group_results_get_a_large_view_and_a_plot_opens_beside_it(host, logic, cohort):
    stray = logic.loadModel("caudate")
    scenes.open_cohort(host, cohort)
    statistics = scenes.open_analysis(host, "StatisticsPanel")
    result = scenes.run_job(host, statistics.status, statistics.ui.testButton)
    assert scenes.layout() == LAYOUTS.SlicerLayoutOneUp3DView and not stray.display.isVisible("skeleton")
    scenes.point_at(surface_of(result.node.GetPolyData()).points[7])
    assert f"t {slicer.util.arrayFromModelPointData(result.node, 't')[7]:.3g}," in scenes.reading_of(statistics)

    modes = scenes.open_analysis(host, "ModesPanel")
    chart = scenes.run_job(host, modes.status, modes.ui.computeButton).chart
    user.click(modes.tools.ui.plotButton)
    assert scenes.layout() == LAYOUTS.SlicerLayoutConventionalPlotView
    series = chart.GetNthPlotSeriesNode(0)
    assert series.GetPlotType() == series.PlotTypeScatter  # a bar would stand at its row's index
    assert slicer.util.arrayFromTableColumn(series.GetTableNode(), series.GetXColumnName())[:2].tolist() == [1, 2]
    scenes.open_analysis(host, "StatisticsPanel")
    assert scenes.layout() == LAYOUTS.SlicerLayoutOneUp3DView
    scenes.open_step(host, "review")
    assert scenes.layout() == LAYOUTS.SlicerLayoutFourUpView


@pytest.mark.parametrize(
    ("method", "words"), [("Voronoi", "Radius (mm) here: 3"), ("SPHARM", "Angle from the pole here")]
)
def test_the_pointer_reads_any_map(host, plate, method, words):
    task = scenes.open_tab(host, "SkeletonsPanel")
    user.choose(task.ui.methodCombo, method)
    scenes.run_job(host, task.status, task.ui.computeButton)
    scenes.point_at([3.3, 0, 0])
    assert words in scenes.reading_of(task.results)
    scenes.point_at([30, 0, 0])
    assert "Point at" in scenes.reading_of(task.results)


def test_the_eyes_in_data_are_obeyed(host, panel, logic):
    first, medial = logic.loadModel("putamen"), logic.loadModel("caudate")
    panel.results.select(medial.node)
    first.node.SetDisplayVisibility(True)  # a node's eye
    assert len(scenes.legends()) == 1
    first.remove()
    folders = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(slicer.mrmlScene)
    host.widget.exit()
    folder = folders.GetItemParent(folders.GetItemByDataNode(medial.node))
    slicer.vtkMRMLFolderDisplayNode.AddDisplayNodeForItem(folders, folder).SetVisibility(False)
    assert scenes.legends() == []
    host.widget.enter()
    scenes.point_at(medial.model.points[0])
    assert not panel.results.ui.skeletonBox.checked and "Point at" in scenes.reading_of(panel.results)
    user.click(panel.results.ui.skeletonBox)
    assert "Thickness here" in scenes.reading_of(panel.results) and len(scenes.legends()) == 1


def test_the_toolbar_goes_on_placing_in_the_users_own_list(host, logic, plate):
    own = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    marks = logic.thickness(plate).part("violations")
    assert slicer.app.applicationLogic().GetSelectionNode().GetActivePlaceNodeID() == own.GetID()
    assert marks.GetNumberOfControlPoints() and marks.GetFixedNumberOfControlPoints()


def test_parts_are_told_apart_by_the_start_of_their_names(logic):
    medial = logic.loadModel("lateral-ventricle")
    assert len({medial.part(name).GetName()[:8] for name in ("skeleton", "mesh", "boundary", "spokes", "table")}) == 5
