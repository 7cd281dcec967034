"""One result is on show at a time, or one set that shares a scale: the legend holds for no other."""

from typing import Any

import numpy as np
import slicer

from cmrep.surfaces.polydata import surface_of
from CMRepModelingLib.Scene import Legends, Nodes, Views
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, MedialDisplay
from CMRepModelingLib.Scene.Reports import STRUCTURES
from CMRepModelingLib.Scene.ResultModel import ChangeMap, ResultModel
from CMRepModelingLib.Scene.Results import SAMPLED, THICKNESS, DeviationMap, FittedStructures, ThicknessMap
from CMRepModelingLib.Scene.StatisticMap import GROUP_MEAN, STATISTIC
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton

KINDS = {kind.role: kind for kind in (ResultModel, ChangeMap, DeviationMap, ThicknessMap, SulcalSkeleton)}
_MAPS = (SKELETON, STATISTIC, GROUP_MEAN, SAMPLED, *KINDS)
_DISPLACED = "CMRepModeling.Displaced"


def shownMaps() -> list[Any]:
    """The main node of each result that is on show."""
    return [node for node in _maps() if isVisible(node)]


def hide(node: Any) -> None:
    _setVisible(node, False)


def showAlone(node: Any) -> None:
    """Gives it the legend and the views. Parts that the user hid stay hidden, unless all are."""
    for other in _maps():
        isOfItsSet = other.GetNodeReference(STRUCTURES) is node.GetNodeReference(STRUCTURES) is not None
        if other is node or isOfItsSet:
            if not isVisible(other) and (other is node or other.GetAttribute(_DISPLACED)):
                _setVisible(other, True)
            other.RemoveAttribute(_DISPLACED)
            if other.GetAttribute(Nodes.ROLE) == THICKNESS:
                ThicknessMap(other).setInFocus(False)
        elif isVisible(other):
            hide(other)
            other.SetAttribute(_DISPLACED, "1")
    if node.GetAttribute(Nodes.ROLE) == THICKNESS:
        ThicknessMap(node).setInFocus(True)
    Legends.focusOn(node)
    if Nodes.meshOf(node).GetNumberOfPoints():
        surface = surface_of(node.GetPolyData())
        Views.lookAt(surface.points, surface.faces)


def showTogether(structures: FittedStructures) -> None:
    """With their table."""
    Views.showTable(structures.table)
    Views.lookAt(np.concatenate([slicer.util.arrayFromModelPoints(each.node) for each in structures.models]))


def returnTo(node: Any) -> None:
    """Gives it the legend, and its place back if another result took that."""
    if node.GetAttribute(_DISPLACED):
        showAlone(node)
    Legends.focusOn(node)


def isVisible(node: Any) -> bool:
    if node.GetAttribute(Nodes.ROLE) == SKELETON:
        return any(map(MedialDisplay(node).isVisible, PARTS))
    return Nodes.isShown(node)


def _maps() -> list[Any]:
    return [node for node in Nodes.ownModels() if node.GetAttribute(Nodes.ROLE) in _MAPS]


def _setVisible(node: Any, visible: bool) -> None:
    role = node.GetAttribute(Nodes.ROLE)
    if visible:
        Nodes.showFolders(node)
    if role == SKELETON:
        MedialDisplay(node).setAllVisible(visible)
    elif role in KINDS:
        KINDS[role](node).setAllVisible(visible)
    else:
        node.GetDisplayNode().SetVisibility(visible)
