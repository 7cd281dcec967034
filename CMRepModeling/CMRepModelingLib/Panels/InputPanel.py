"""Choosing a segment, a label or a model."""

from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from cmrep.io.images.labels import ALL
from cmrep.options import AUTO, SIDES
from cmrep.words import cubic_millimetres, split_list
from CMRepModelingLib.Panels.Bindings import Choice, NodeChoice, Value, Watch
from CMRepModelingLib.Panels.Choices import UNSET, orNone
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.Inputs import pointsFile
from CMRepModelingLib.Scene.Names import labelNames, structureOf
from CMRepModelingLib.Scene.Subjects import isOfASubject

_SEVERAL = "<several>"
_GONE = "<gone>"
_SEGMENTATION = "vtkMRMLSegmentationNode"
_POINTS = "vtkMRMLMarkupsFiducialNode"
_SWATCH = 12  # pixels
_MAX_PIECES = 20
_MAX_LANDMARKS = 50  # a longer list is of something else, such as a model's control points
_LABEL_MAP = "vtkMRMLLabelMapVolumeNode"


class InputPanel(Panel):
    """Every task has one, and they all show the same settings.

    Segments are in a plain list: Slicer's own selector jumps to the first segment whenever any changes.
    """

    def setup(self) -> None:
        self.prefix = "Shared"
        self.source = NodeChoice(self, self.ui.inputSelector, "Input", onChoice=self._onInput)
        self._segment = Choice(self, self.ui.segmentCombo, "Segment", self._segmentTitles, _GONE)
        self._label = Choice(self, self.ui.labelCombo, "Label", self._labelTitles, _GONE)
        self._labels = Value(self, self.ui.labelsEdit, "Labels")
        self._piece = Choice(self, self.ui.pieceCombo, "Piece", self._pieceTitles)
        self._bridge = Value(self, self.ui.bridgeSpinBox, "Bridge")
        self._towards = Choice(self, self.ui.towardsCombo, "Towards", self._towardsTitles)
        self.offersPieces = True
        self.earlierName = "Input"  # of the task's own input, in scenes that hold one
        self._offersBridge = False
        self._offersTowards = False
        self._leader: InputPanel | None = None
        self.onUser(self.ui.sampleButton, "clicked(bool)", lambda: self.source.choose(self.logic.loadSample()))

    def offerUnderAdvanced(self, towards: bool) -> None:
        """Bridging gaps; and `towards`, for a task that places a template."""
        self._offersBridge = True
        self._offersTowards = towards
        form = self.task.ui.advancedSection.layout()
        form.addRow(self.ui.bridgeLabel, self.ui.bridgeSpinBox)
        form.addRow(self.ui.towardsLabel, self.ui.towardsCombo)

    def proposeTemplateAndSide(self) -> None:
        """As the task's settings, whenever the input's name suggests others. Call it before binding their controls."""

        def proposal() -> dict[str, str]:
            self.load()
            if self.obstacle():
                return {"Template": "", "Side": ""}
            structure = structureOf(*self.choice())
            side = self._piece.value if self._piece.value in SIDES else structure.side
            return {"Template": "" if structure.template == AUTO else structure.template, "Side": side or ""}

        def propose(before: dict[str, str], now: dict[str, str]) -> None:
            for name, value in now.items():
                isUsersOwn = self.task.setting(name) != before[name]
                if value != before[name] and (value or not isUsersOwn):
                    self.task.setSetting(name, value)

        Watch(self.task, proposal, propose)

    def follow(self, leader: "InputPanel", prefix: str) -> None:
        """Makes this a second input with settings of its own, which takes the leader's segment or label."""

        def chooseAgain(_before: object, _now: object) -> None:
            if leader.source.value is self.source.value:  # the two scans are segments of one node
                return
            for name in ("Segment", "Label"):
                self.setSetting(name, "")
            self.setSetting("Labels", leader.setting("Labels"))

        self.prefix = prefix
        self.offersPieces = False  # the leader's choices serve both
        self.ui.sampleButton.visible = False
        self._leader = leader
        Watch(self.task, lambda: [leader.setting(name) for name in ("Segment", "Label", "Labels")], chooseAgain)

    def pieceOptions(self) -> dict[str, Any]:
        """Those that are on show."""
        bridge = {"bridge": self._bridge.value} if self._offersBridge else {}
        return {"piece": orNone(self._piece.value), **bridge} if self._hasPieces() else {}

    def options(self) -> dict[str, Any]:
        """With the neighbour, or the node of the landmarks."""
        towards = orNone(self._towards.value)
        if towards is None:
            return self.pieceOptions()
        isPointList = towards.startswith(_POINTS)
        return {**self.pieceOptions(), "towards": slicer.mrmlScene.GetNodeByID(towards) if isPointList else towards}

    def choice(self) -> tuple[Any, str | None, str | None]:
        """The node, the segment's ID and the label."""
        label = self._labels.value if self._label.value == _SEVERAL else self._label.value
        return self.source.value, self._segment.value or None, label or None

    def fingerprint(self) -> list[Any]:
        return [] if self.obstacle() else [*Fingerprints.ofShape(*self.choice()), *self.optionsFingerprint()]

    def optionsFingerprint(self) -> list[Any]:
        options = self.options()
        if hasattr(towards := options.get("towards"), "IsA"):
            options["towards"] = pointsFile(towards).content.decode()
        elif towards is not None:
            options["towards"] = Fingerprints.ofShape(self.source.value, towards, towards)
        return [[name, value] for name, value in options.items() if value]

    def obstacle(self) -> str:
        node, segmentId, label = self.choice()
        if node is None:
            return _("Choose an input, or load the sample.")
        if _GONE in (segmentId, label):
            return _("What you had chosen is no longer in '{name}': choose again.").format(name=node.GetName())
        if node.IsA(_SEGMENTATION) and not segmentId:
            return _("The segmentation has no segments yet.")
        if node.IsA(_LABEL_MAP) and not label:
            return _("Type the labels.") if self._label.value else _("The label map is empty.")
        return ""

    def hasSeveral(self) -> bool:
        """Segments or labels."""
        return sum(key != _GONE for key in self._segmentTitles() | self._labelTitles()) > 1

    def onShown(self) -> None:
        if self._leader is None:
            self.adoptEarlierChoice()
            self.chooseFirst()

    def adoptEarlierChoice(self) -> None:
        """Scenes of versions 0.1 and 0.2 hold an input for each task. It is taken over when the task is first shown."""
        if (node := self.task.node(self.earlierName)) is not None:
            self.task.setNode(self.earlierName, None)
            for name in ("InputChosen", "Segment", "Label", "Labels", "Piece", "Bridge", "Towards"):
                self.setSetting(name, self.task.setting(name))
            self.tabs.releaseBindings()
            self.setNode("Input", node)

    def chooseFirst(self) -> None:
        """Only a first choice is made for the user. One that has been deleted is not replaced."""
        if self.source.value is None and not self.setting("InputChosen"):
            nodes = (node for kind in (_SEGMENTATION, _LABEL_MAP) for node in slicer.util.getNodesByClass(kind))
            if first := next((node for node in nodes if not (node.GetHideFromEditors() or isOfASubject(node))), None):
                self.source.choose(first)

    def refresh(self) -> None:
        setVisible(self._isA(_SEGMENTATION), self.ui.segmentLabel, self.ui.segmentCombo)
        setVisible(self._isA(_LABEL_MAP), self.ui.labelLabel, self.ui.labelCombo)
        self.ui.labelsEdit.visible = self._label.value == _SEVERAL
        setVisible(self._hasPieces(), self.ui.pieceLabel, self.ui.pieceCombo)
        setVisible(self._hasPieces() and self._offersBridge, self.ui.bridgeLabel, self.ui.bridgeSpinBox)
        setVisible(self.ui.towardsCombo.count > 1, self.ui.towardsLabel, self.ui.towardsCombo)
        if self._isA(_SEGMENTATION) and self.tabs.current is self.task:
            self._showColours(self.source.value.GetSegmentation())

    def _showColours(self, segmentation: Any) -> None:
        combo = self.ui.segmentCombo
        for index in range(combo.count):
            if (segment := segmentation.GetSegment(combo.itemData(index))) is not None:
                swatch = qt.QPixmap(_SWATCH, _SWATCH)
                swatch.fill(qt.QColor.fromRgbF(*segment.GetColor()))
                combo.setItemIcon(index, qt.QIcon(swatch))

    def _hasPieces(self) -> bool:
        return bool(self.ui.pieceCombo.count > 1)

    def _pieceTitles(self) -> dict[str, str]:
        pieces = [] if self.obstacle() or not self.offersPieces else Fingerprints.piecesOf(*self.choice())
        titles = {UNSET: _("All")}
        sides = {"left": _("Left"), "right": _("Right")}
        for number, (volume, side) in enumerate(pieces[:_MAX_PIECES] if len(pieces) > 1 else (), start=1):
            titles[side or str(number)] = f"{sides.get(side, number)}, {cubic_millimetres(volume)}"
        return titles

    def _towardsTitles(self) -> dict[str, str]:
        titles = {UNSET: _("Nothing")}
        if not self._offersTowards or self.obstacle():
            return titles
        _node, segmentId, label = self.choice()
        taken = {segmentId, ALL, _SEVERAL, *(split_list(label) if label != ALL else self._labelTitles())}
        titles |= {
            key: title for key, title in (self._segmentTitles() | self._labelTitles()).items() if key not in taken
        }
        lists = slicer.util.getNodesByClass(_POINTS)
        return titles | {
            each.GetID(): each.GetName()
            for each in lists
            if 0 < each.GetNumberOfDefinedControlPoints() <= _MAX_LANDMARKS
        }

    def _isA(self, className: str) -> bool:
        return self.source.value is not None and bool(self.source.value.IsA(className))

    def _onInput(self, before: Any, node: Any) -> None:
        if node is not before:
            self.setSetting("InputChosen", True)
            self.setSetting("Segment", "")
            for name in ("Label", "Piece", "Towards"):
                self.setSetting(name, "")

    def _segmentTitles(self) -> dict[str, str]:
        if not self._isA(_SEGMENTATION):
            return {}
        segmentation = self.source.value.GetSegmentation()
        titles = {each: segmentation.GetSegment(each).GetName() for each in segmentation.GetSegmentIDs()}
        return self._pinned("Segment", titles, _("Select a segment"))

    def _labelTitles(self) -> dict[str, str]:
        if not self._isA(_LABEL_MAP):
            return {}
        titles = {str(label): f"{label}  {name}".strip() for label, name in labelNames(self.source.value).items()}
        if len(titles) > 1:
            titles |= {ALL: _("All labels together"), _SEVERAL: _("Several labels…")}
        return self._pinned("Label", titles, _("Select a label"))

    def _counterpartAmong(self, titles: dict[str, str]) -> str:
        """Of the leader's choice: the segment of that name, or the same label, in another node."""
        leader = self._leader
        if leader is None or leader.source.value is self.source.value:
            return ""
        name = leader.ui.segmentCombo.currentText
        label = leader.ui.labelCombo.currentData
        return next((key for key, title in titles.items() if title == name or key == label), "")

    def _pinned(self, name: str, titles: dict[str, str], placeholder: str) -> dict[str, str]:
        """The first is stored as the choice, so that deleting it leaves a gap and does not select its neighbour."""
        if titles and not self.setting(name):
            self.setSetting(name, self._counterpartAmong(titles) or next(iter(titles)))
        return titles if not titles or self.setting(name) in titles else {_GONE: placeholder, **titles}
