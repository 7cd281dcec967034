"""Stand-ins for the qMRML widgets, with the defaults, signals and quirks of the real ones."""

import shiboken6
import slicer
import vtk
from PySide6 import QtCore, QtWidgets
from PySide6.QtCore import Signal

from host.ctk_widgets import in_a_row


def _observe(owner, subject, events, action, priority=0.0):
    """Until the owner is destroyed. The action is given the event's node, if it has one."""

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def with_node(_subject, _event, node):
        relay(node)

    def relay(node):
        if shiboken6.isValid(owner):
            action(node)
        else:
            for tag in tags:
                subject.RemoveObserver(tag)

    of_nodes = slicer.vtkMRMLScene.NodeAddedEvent, slicer.vtkMRMLScene.NodeAboutToBeRemovedEvent
    tags = [
        subject.AddObserver(event, with_node if event in of_nodes else lambda *_: relay(None), priority)
        for event in events
    ]
    return tags


def _narrow_combo():
    combo = QtWidgets.QComboBox()
    combo.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return combo


class qMRMLWidget(QtWidgets.QWidget):
    mrmlSceneChanged = Signal(object)

    def setMRMLScene(self, scene):
        self.mrmlSceneChanged.emit(scene)


class qMRMLSortFilterProxyModel(QtCore.QObject):
    invalidated = Signal()
    _hidden = ()

    @property
    def hiddenNodeIDs(self):
        return self._hidden

    @hiddenNodeIDs.setter
    def hiddenNodeIDs(self, identifiers):
        self._hidden = tuple(identifiers)
        self.invalidated.emit()


class qMRMLNodeComboBox(QtWidgets.QWidget):
    """It changes its own choice, and says so, when a row goes and when an import ends.

    `nodeActivated` comes for the user's choice, and also when `setCurrentNode` moves to another node.
    """

    currentNodeChanged = Signal(object)
    nodeActivated = Signal(object)
    nodeTypes = ()
    noneDisplay = "None"
    noneEnabled = False
    addEnabled = removeEnabled = True
    sizeAdjustPolicy = property(
        lambda self: self.combo.sizeAdjustPolicy(), lambda self, policy: self.combo.setSizeAdjustPolicy(policy)
    )

    def __init__(self):
        super().__init__()
        self._scene = None
        self._attributes = {}
        self._removing = False
        self._filter = qMRMLSortFilterProxyModel(self)
        self._filter.invalidated.connect(self._refilter)
        self.combo = QtWidgets.QComboBox()
        self.sizeAdjustPolicy = QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents
        in_a_row(self, self.combo)
        self.combo.currentIndexChanged.connect(lambda _: self.currentNodeChanged.emit(self.currentNode()))
        self.combo.activated.connect(lambda _: self.nodeActivated.emit(self.currentNode()))

    def setMRMLScene(self, scene):
        self._scene = scene
        _observe(self, scene, [scene.NodeAddedEvent], self._on_added, 10.0)
        _observe(self, scene, [scene.NodeAboutToBeRemovedEvent], self._on_removing, -10.0)
        # The application gives no order among equals, so this comes after the module's own observers.
        _observe(self, scene, [scene.EndImportEvent, scene.EndCloseEvent], self._rebuild, -1.0)
        self._rebuild()

    def addAttribute(self, nodeType, name, value):
        self._attributes[name] = value
        self._refilter()

    def sortFilterProxyModel(self):
        return self._filter

    def nodeCount(self):
        return self.combo.count() - self.noneEnabled

    def currentNode(self):
        identifier = self.combo.currentData()
        return self._scene.GetNodeByID(identifier) if identifier else None

    def setCurrentNode(self, node):
        self.combo.hidePopup()
        index = self.combo.findData(node.GetID()) if node else -1
        if index < 0:
            self.combo.setCurrentIndex(0 if self.noneEnabled else -1)
        elif index != self.combo.currentIndex():
            self.combo.setCurrentIndex(index)
            self.nodeActivated.emit(node)

    def _accepts(self, node):
        return (
            any(node.IsA(nodeType) for nodeType in self.nodeTypes)
            and not node.GetHideFromEditors()
            and node.GetID() not in self._filter.hiddenNodeIDs
            and all(node.GetAttribute(name) == value for name, value in self._attributes.items())
        )

    def _accepted(self):
        nodes = self._scene.GetNodes() if self._scene else ()
        return {node.GetID(): node.GetName() for node in nodes if self._accepts(node)}

    def _on_added(self, node):
        if self._removing:  # the real model is then half updated, and its filter lets anything through
            self.combo.addItem(node.GetName() or node.GetClassName(), node.GetID())
        elif self._accepts(node) and not self._scene.IsImporting():
            self.combo.addItem(node.GetName(), node.GetID())

    def _on_removing(self, node):
        if (index := self.combo.findData(node.GetID())) >= 0 and not self._scene.IsClosing():
            self._removing = True
            self.combo.removeItem(index)
            self._removing = False

    def _refilter(self):
        accepted = self._accepted()
        for index in reversed(range(self.noneEnabled, self.combo.count())):
            if self.combo.itemData(index) not in accepted:
                self.combo.removeItem(index)
        for identifier, name in accepted.items():
            if self.combo.findData(identifier) < 0:
                self.combo.addItem(name, identifier)

    def _rebuild(self, _node=None):
        with QtCore.QSignalBlocker(self.combo):
            self.combo.clear()
            if self.noneEnabled:
                self.combo.addItem(self.noneDisplay, "")
            for identifier, name in self._accepted().items():
                self.combo.addItem(name, identifier)
        self.currentNodeChanged.emit(self.currentNode())


class qMRMLSegmentSelectorWidget(qMRMLWidget):
    """It has its own label, falls back to the first segment at any change, and keeps its last ID when it has none."""

    currentSegmentChanged = Signal(str)
    noneEnabled = False
    segmentationNodeSelectorVisible = True

    def __init__(self):
        super().__init__()
        self._node = None
        self._tags = []
        self._selected = ""
        self.combo = _narrow_combo()
        in_a_row(self, QtWidgets.QLabel("Segment:"), self.combo).setStretch(1, 1)
        self.combo.currentIndexChanged.connect(self._on_index)

    def setCurrentNode(self, node):
        if node is self._node:
            return
        for tag in self._tags:
            self._node.RemoveObserver(tag)
        events = [getattr(slicer.vtkSegmentation, f"Segment{what}") for what in ("Added", "Removed", "Modified")]
        self._node = node
        self._tags = _observe(self, node, events, self._refill) if node else []
        self._refill()

    def currentSegmentID(self):
        return self._selected

    def setCurrentSegmentID(self, segmentId):
        if (index := self.combo.findData(segmentId)) >= 0:
            self.combo.setCurrentIndex(index)

    def _on_index(self, index):
        if index >= 0:
            self._selected = self.combo.currentData()
            self.currentSegmentChanged.emit(self._selected)

    def _refill(self, _node=None):
        self.combo.clear()
        for identifier in self._node.GetSegmentation().GetSegmentIDs() if self._node else ():
            self.combo.addItem(self._node.GetSegmentation().GetSegment(identifier).GetName(), identifier)
