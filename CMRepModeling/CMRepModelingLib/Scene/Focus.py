"""Showing one result in place of others, whatever their kinds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer

from cmrep.surfaces.polydata import surface_of
from CMRepModelingLib.Scene import Legends, Nodes, Views
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, MedialDisplay
from CMRepModelingLib.Scene.Reports import STRUCTURES
from CMRepModelingLib.Scene.ResultModel import ChangeMap, ResultModel
from CMRepModelingLib.Scene.Results import SAMPLED, DeviationMap, FittedStructures, ThicknessMap
from CMRepModelingLib.Scene.StatisticMap import STATISTIC
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton

KINDS = {kind.role: kind for kind in (ResultModel, ChangeMap, DeviationMap, ThicknessMap, SulcalSkeleton)}
_MAPS = (SKELETON, STATISTIC, SAMPLED, *KINDS)
_DISPLACED = "CMRepModeling.Displaced"
OF_A_GROUP = "CMRepModeling.OfAGroup"  # marks a mean shape, which lies in no subject's space
_SAME_PLACE = 0.1  # between two results' centres, in the smaller one's size


def shownMaps() -> list[Any]:
    """The main node of each result that is on show."""
    return [node for node in Nodes.ownModels() if node.GetAttribute(Nodes.ROLE) in _MAPS and isVisible(node)]


def hide(node: Any) -> None:
    _setVisible(node, False)


def show(node: Any, insteadOf: Iterable[Any] = (), look: bool = True) -> None:
    """Gives it the legend, and with `look` the views. Parts that the user hid stay hidden, unless all are."""
    for other in insteadOf:
        if other is not None and other is not node:
            hide(other)
    if not isVisible(node):
        _setVisible(node, True)
    Legends.focusOn(node)
    if look and Nodes.meshOf(node).GetNumberOfPoints():
        surface = surface_of(node.GetPolyData())
        Views.lookAt(surface.points, surface.faces)


def showAlone(node: Any, insteadOf: Iterable[Any] = (), look: bool = True) -> None:
    """As `show`, and any other result in the same place or in another space is hidden, or they would mingle."""
    for other in shownMaps():
        if (
            other is not node
            and not _areSiblings(node, other)
            and (_isOfAGroup(node) or _isOfAGroup(other) or _coincide(node, other))
        ):
            hide(other)
            other.SetAttribute(_DISPLACED, "1")
    node.RemoveAttribute(_DISPLACED)
    show(node, insteadOf, look)


def returnTo(node: Any) -> None:
    """Gives it the legend, and its place back if another result took that."""
    if node.GetAttribute(_DISPLACED):
        showAlone(node)
    Legends.focusOn(node)


def _areSiblings(one: Any, other: Any) -> bool:
    return one.GetNodeReference(STRUCTURES) is other.GetNodeReference(STRUCTURES) is not None


def _isOfAGroup(node: Any) -> bool:
    return bool(node.GetAttribute(OF_A_GROUP)) or node.GetAttribute(Nodes.ROLE) == STATISTIC


def _coincide(one: Any, other: Any) -> bool:
    bounds = np.zeros((2, 6))
    for node, own in zip((one, other), bounds, strict=True):
        node.GetRASBounds(own)
    centres = (bounds[:, ::2] + bounds[:, 1::2]) / 2
    sizes = np.linalg.norm(bounds[:, 1::2] - bounds[:, ::2], axis=1)
    return bool(np.linalg.norm(centres[0] - centres[1]) < _SAME_PLACE * sizes.min())


def isVisible(node: Any) -> bool:
    if node.GetAttribute(Nodes.ROLE) == SKELETON:
        return any(map(MedialDisplay(node).isVisible, PARTS))
    return Nodes.isShown(node)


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


def showTogether(structures: FittedStructures) -> None:
    """In place of what lay there before, and with their table."""
    for each in structures.models:
        showAlone(each.node, look=False)
    Views.showTable(structures.table)
    Views.lookAt(np.concatenate([slicer.util.arrayFromModelPoints(each.node) for each in structures.models]))
