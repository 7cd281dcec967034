"""Colour legends. Slicer draws them all in one place, so only the result in focus shows its own."""

import textwrap
from typing import Any

import slicer

from CMRepModelingLib.Scene import Nodes

_IN_FOCUS = "CMRepModeling.InFocus"
_TITLE_WIDTH = 14  # characters; a longer line would run off the view


def setTitle(node: Any, title: str | None) -> None:
    """None, for a node whose colours need no legend."""
    legend = _legendOf(node)
    if legend is None and title is not None:
        legend = slicer.modules.colors.logic().AddDefaultColorLegendDisplayNode(node)
        legend.SetLabelFormat("%6.3g")  # the labels' width sets the size of all the text
        legend.AddViewNodeID("vtkMRMLViewNode1")
        legend.SetSize(0.12, 0.5)
        legend.GetLabelTextProperty().SetFontFamilyToArial()
    if legend is not None:
        legend.SetTitleText("\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in (title or "").splitlines()))
        _showOrHide(node)


def focusOn(result: Any) -> None:
    """`result` is a result's main node. Its legend may be on its boundary."""
    inFocus = result, result.GetNodeReference("CMRepModelingBoundary")
    for node in Nodes.ownModels():
        if node in inFocus:
            node.SetAttribute(_IN_FOCUS, "1")
        elif node.GetAttribute(_IN_FOCUS):
            node.RemoveAttribute(_IN_FOCUS)
        _showOrHide(node)


def followFolders() -> None:
    """Slicer goes on drawing the legend of a model whose folder is hidden."""
    for node in Nodes.ownModels():
        _showOrHide(node)


def keepOne() -> None:
    """An imported scene brings legends of its own. The newest stays."""
    showing = [node for node in Nodes.ownModels() if (legend := _legendOf(node)) and legend.GetVisibility()]
    if showing:
        focusOn(showing[-1])


def _legendOf(node: Any) -> Any:
    return slicer.modules.colors.logic().GetColorLegendDisplayNode(node)


def _showOrHide(node: Any) -> None:
    if (legend := _legendOf(node)) is not None:
        shown = node.GetAttribute(_IN_FOCUS) and legend.GetTitleText() and Nodes.isShown(node)
        legend.SetShowMode(legend.ShowIgnore)  # or the node's eye in Data would switch it on
        legend.SetVisibility(bool(shown))
