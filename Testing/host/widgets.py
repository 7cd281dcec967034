"""Stand-ins for the CTK and qMRML widgets, with the defaults and signals of the real ones."""

import shiboken6
import slicer
from PySide6 import QtCore, QtWidgets
from PySide6.QtCore import Signal


def _row(parent, *widgets):
    layout = QtWidgets.QHBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)


def _observe(owner, subject, events, action):
    """Until the owner is destroyed."""

    def relay(*_):
        if shiboken6.isValid(owner):
            action()
        else:
            for tag in tags:
                subject.RemoveObserver(tag)

    tags = [subject.AddObserver(event, relay) for event in events]
    return tags


class qMRMLWidget(QtWidgets.QWidget):
    mrmlSceneChanged = Signal(object)

    def setMRMLScene(self, scene):
        self.mrmlSceneChanged.emit(scene)


class _Chooser:
    """A combo box of keys that tells of a change of key, however it came about."""

    def build(self):
        self.combo, self._keys, self._current = QtWidgets.QComboBox(), [], None
        self.combo.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        _row(self, self.combo)
        self.combo.currentIndexChanged.connect(lambda index: self.choose(self._keys[index]))

    def fill(self, titles):
        self._keys = list(titles)
        with QtCore.QSignalBlocker(self.combo):
            self.combo.clear()
            self.combo.addItems(list(titles.values()))
        self.choose(self._current if self._current in titles else next(iter(titles), None))

    def choose(self, key):
        key = key if key in self._keys else None
        with QtCore.QSignalBlocker(self.combo):
            self.combo.setCurrentIndex(self._keys.index(key) if key in self._keys else -1)
        if key != self._current:
            self._current = key
            self.changed()


class qMRMLNodeComboBox(QtWidgets.QWidget, _Chooser):
    currentNodeChanged = Signal(object)
    nodeTypes, noneDisplay, noneEnabled, addEnabled, removeEnabled = (), "None", False, True, True

    def __init__(self):
        super().__init__()
        self._scene, self._attributes = None, {}
        self.build()

    def setMRMLScene(self, scene):
        self._scene = scene
        events = scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndImportEvent, scene.EndCloseEvent
        _observe(self, scene, events, self._refill)
        self._refill()

    def addAttribute(self, nodeType, name, value):
        self._attributes[name] = value
        self._refill()

    def nodeCount(self):
        return len(self._keys) - self.noneEnabled

    def currentNode(self):
        return self._scene.GetNodeByID(self._current) if self._current else None

    def setCurrentNode(self, node):
        self.choose(node.GetID() if node else None)

    def changed(self):
        self.currentNodeChanged.emit(self.currentNode())

    def _refill(self):
        titles = {None: self.noneDisplay} if self.noneEnabled else {}
        for nodeType in self.nodeTypes if self._scene else ():
            for node in slicer.util.getNodesByClass(nodeType):
                if not node.GetHideFromEditors() and all(
                    node.GetAttribute(k) == v for k, v in self._attributes.items()
                ):
                    titles[node.GetID()] = node.GetName()
        self.fill(titles)


class qMRMLSegmentSelectorWidget(qMRMLWidget, _Chooser):
    currentSegmentChanged = Signal(str)
    noneEnabled, segmentationNodeSelectorVisible = False, True

    def __init__(self):
        super().__init__()
        self._node, self._scene, self._tags = None, None, []
        self.build()

    def setMRMLScene(self, scene):
        self._scene = scene

    def setCurrentNode(self, node):
        if node is self._node or self._scene is None:
            return
        for tag in self._tags:
            self._node.RemoveObserver(tag)
        events = [getattr(slicer.vtkSegmentation, f"Segment{what}") for what in ("Added", "Removed", "Modified")]
        self._node, self._tags = node, _observe(self, node, events, self._refill) if node else []
        self._refill()

    def currentSegmentID(self):
        return self._current or ""

    def setCurrentSegmentID(self, segmentId):
        self.choose(segmentId)

    def changed(self):
        self.currentSegmentChanged.emit(self.currentSegmentID())

    def _refill(self):
        segmentation = self._node.GetSegmentation() if self._node else None
        self.fill(
            {each: segmentation.GetSegment(each).GetName() for each in segmentation.GetSegmentIDs()}
            if segmentation
            else {}
        )


class ctkCollapsibleButton(QtWidgets.QWidget):
    def __init__(self):
        super().__init__()
        self.header, self.contents = QtWidgets.QToolButton(checkable=True, checked=True), QtWidgets.QWidget()
        self.header.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.setSizePolicy(QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Fixed)
        self.header.toggled.connect(self._show)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.header)
        layout.addWidget(self.contents)
        self._show(True)

    def _show(self, expanded):
        self.contents.setVisible(expanded)
        self.header.setArrowType(QtCore.Qt.ArrowType.DownArrow if expanded else QtCore.Qt.ArrowType.RightArrow)

    text = property(lambda self: self.header.text(), lambda self, text: self.header.setText(text))
    collapsed = property(lambda self: not self.header.isChecked(), lambda self, on: self.header.setChecked(not on))


class ctkPathLineEdit(QtWidgets.QWidget):
    currentPathChanged = Signal(str)
    nameFilters, filters = (), ""

    def __init__(self):
        super().__init__()
        self.edit, browse = QtWidgets.QLineEdit(), QtWidgets.QToolButton(text="…")
        _row(self, self.edit, browse)
        self.edit.textChanged.connect(self.currentPathChanged)
        browse.clicked.connect(self._browse)

    def _browse(self):
        dialog = QtWidgets.QFileDialog
        chosen = dialog.getExistingDirectory(self) if "Dirs" in self.filters else dialog.getOpenFileName(self)[0]
        self.currentPath = chosen or self.currentPath

    currentPath = property(lambda self: self.edit.text(), lambda self, path: self.edit.setText(path))


def _of_spin_box(name):
    return property(lambda self: self.spin.property(name), lambda self, value: self.spin.setProperty(name, value))


class ctkSliderWidget(QtWidgets.QWidget):
    valueChanged = Signal(float)
    value, minimum, maximum, decimals, singleStep, suffix = map(
        _of_spin_box, ("value", "minimum", "maximum", "decimals", "singleStep", "suffix")
    )

    def __init__(self):
        super().__init__()
        self.slider, self.spin = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal), QtWidgets.QDoubleSpinBox()
        self.slider.setMaximum(1000)
        _row(self, self.slider, self.spin)
        self.slider.valueChanged.connect(self._slid)
        self.spin.valueChanged.connect(self._spun)

    def _slid(self, position):
        self.value = self.minimum + position / 1000 * (self.maximum - self.minimum)

    def _spun(self, value):
        with QtCore.QSignalBlocker(self.slider):
            self.slider.setValue(round(1000 * (value - self.minimum) / ((self.maximum - self.minimum) or 1)))
        self.valueChanged.emit(value)
