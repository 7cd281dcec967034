"""One subject of a cohort, in the scene."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.sources import read_source
from cmrep.options import METHODS, ObjectOptions
from cmrep.stats.columns import Row
from cmrep.study.study import FAILED, SAMPLED, Study
from cmrep.voxels.mask import Mask
from cmrep.workflows.results import Result, load_result
from CMRepModelingLib.Scene import Fingerprints, Focus, Nodes
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.ResultModel import ResultModel
from CMRepModelingLib.Scene.Results import addImage, showResult
from CMRepModelingLib.Scene.Sample import addSegment
from CMRepModelingLib.Scene.Storage import store, stored

_SEGMENTATION = "CMRepModelingSegmentation"
_IMAGE = "CMRepModelingImage"
_AS_LOADED = "AsLoaded"


def showSubject(study: Study, subjectId: str, onImage: bool) -> MedialModel | ResultModel:
    row = next((row for row in study.report["subjects"] if row["id"] == subjectId), None)
    if row is None or row["status"] == FAILED:
        reason = row["message"] if row else _("The cohort has no such subject.")
        raise InputError(_("'{id}' has no model. {reason}").format(id=subjectId, reason=reason))
    remarks: list[str] = []
    showsMask = study.method in METHODS or (onImage and study.method != "sulci")
    mask = _fittedMask(study.origin / row["folder"], remarks) if showsMask else None
    shown = _showModel(study, row, mask)
    if mask is not None:
        segmentation = addSegment(mask, subjectId, (0.45, 0.75, 0.55))[0]
        Nodes.putInFolder(segmentation, Nodes.folderOf(shown.node))
        shown.node.SetNodeReferenceID(_SEGMENTATION, segmentation.GetID())
        store(segmentation, _AS_LOADED, _stateOf(segmentation))
        if onImage:  # as an outline, which hides neither the image nor the model
            segmentation.GetDisplayNode().SetVisibility2DFill(False)
    if onImage:
        _showImage(shown.node, row["id"], _imageOf(study, row), remarks)
    store(shown.node, "Remarks", remarks)
    return shown


def remarksOn(node: Any) -> list[str]:
    """What could not be shown with the subject, and why."""
    return stored(node, "Remarks", [])


def removeSubject(node: Any, inUse: Sequence[Any]) -> None:
    """What the user has worked on, or has chosen in a list, is only hidden."""
    image = node.GetNodeReference(_IMAGE)
    segmentation = node.GetNodeReference(_SEGMENTATION)
    if image not in inUse:
        Nodes.removeNode(image)
    if segmentation is not None:
        if segmentation in inUse or stored(segmentation, _AS_LOADED) != _stateOf(segmentation):
            segmentation.SetDisplayVisibility(False)
        else:
            Nodes.removeNode(segmentation)
    kind = Focus.KINDS.get(node.GetAttribute(Nodes.ROLE))
    boundary = node.GetNodeReference("CMRepModelingBoundary")
    isChosen = node in inUse or (boundary is not None and boundary in inUse)
    if isChosen or (kind is None and "fingerprint" not in MedialModel(node).report):
        Focus.hide(node)
    else:
        (kind or MedialModel)(node).remove()


def isOfASubject(segmentation: Any) -> bool:
    return stored(segmentation, _AS_LOADED) is not None


def _stateOf(segmentation: Any) -> list[Any]:
    segmentIds = segmentation.GetSegmentation().GetSegmentIDs()
    return [segmentation.GetName(), *(Fingerprints.ofShape(segmentation, each) for each in segmentIds)]


def _showModel(study: Study, row: Row, mask: Mask | None) -> MedialModel | ResultModel:
    name = row["id"]
    folder = study.folder / row["folder"]
    if study.method == "mrep":
        verdict = row["message"] or _("The m-rep is valid.")
        report = {**row, "command": "mrep", "verdict": verdict, "problems": row["message"].splitlines()}
        return showResult(name, Result(folder, report))
    if study.method not in METHODS:
        return showResult(name, load_result(folder))
    return MedialModel.load(name, load_result(folder), InputFile.ofMask(name, mask) if mask else None)


def _fittedMask(folder: Path, remarks: list[str]) -> Mask | None:
    try:
        report = load_result(folder).report
        if not report["inputs"]:
            return None
        source = read_source(report["inputs"][0]["path"], ObjectOptions.among(report["settings"] | {"towards": None}))
    except InputError as error:
        remarks.append(_("The segmentation is not shown: {error}").format(error=error))
        return None
    if source.report.inputs[0]["sha256"] != report["inputs"][0]["sha256"]:
        remarks.append(_("The segmentation has changed since this fit: fit the subjects again."))
    return source.shape.mask_in_image()


def _imageOf(study: Study, row: Row) -> str | None:
    if "image" not in row and row["sampled"]:  # a cohort from before rows named their images
        with suppress(InputError):
            return load_result(study.folder / row["folder"] / SAMPLED).report["inputs"][0]["path"]
    return row.get("image")


def _showImage(node: Any, subjectId: str, path: str | None, remarks: list[str]) -> None:
    """Without one the slices are cleared, lest the model be judged on someone else's image."""
    image = None
    try:
        if path is not None:
            image = addImage(path, _("{id} image").format(id=subjectId), Nodes.folderOf(node))
            node.SetNodeReferenceID(_IMAGE, image.GetID())
    except InputError as error:
        remarks.append(_("The image is not shown: {error}").format(error=error))
    slicer.util.setSliceViewerLayers(background=image, foreground=None, label=None)
