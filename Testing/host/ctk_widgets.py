"""Stand-ins for the CTK widgets, with the defaults, signals and quirks of the real ones."""

import fnmatch
import re

from PySide6 import QtCore, QtWidgets
from PySide6.QtCore import Signal


def in_a_row(parent, *widgets):
    layout = QtWidgets.QHBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


class ctkCollapsibleButton(QtWidgets.QWidget):
    collapsedHeight = 10

    def __init__(self):
        super().__init__()
        self.header = QtWidgets.QToolButton(checkable=True, checked=True)
        self.contents = QtWidgets.QWidget()
        self.header.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.setSizePolicy(QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Fixed)
        self.header.toggled.connect(self._show)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.header)
        layout.addWidget(self.contents)
        self._show(True)

    def layout(self):
        return self.contents.layout()

    def _show(self, expanded):
        self.contents.setVisible(expanded)
        self.header.setArrowType(QtCore.Qt.ArrowType.DownArrow if expanded else QtCore.Qt.ArrowType.RightArrow)

    text = property(lambda self: self.header.text(), lambda self, text: self.header.setText(text))
    collapsed = property(lambda self: not self.header.isChecked(), lambda self, on: self.header.setChecked(not on))


class ctkPathLineEdit(QtWidgets.QWidget):
    """`currentPathChanged` comes only for text that is not empty and matches `nameFilters`, by case."""

    currentPathChanged = Signal(str)
    nameFilters = ()
    filters = "Dirs|Files|Readable"
    options = ""
    sizeAdjustPolicy = "AdjustToContentsOnFirstShow"
    minimumContentsLength = 0
    histories = {}  # by key, as in the application's settings
    _key = None

    def __init__(self):
        super().__init__()
        self._combo = QtWidgets.QComboBox(editable=True, insertPolicy=QtWidgets.QComboBox.InsertPolicy.NoInsert)
        self._combo.setSizePolicy(QtWidgets.QSizePolicy.Policy.Expanding, QtWidgets.QSizePolicy.Policy.Fixed)
        self.edit = self._combo.lineEdit()
        self.browse_button = QtWidgets.QToolButton(text="...")
        in_a_row(self, self._combo, self.browse_button).setSpacing(0)
        self.edit.textChanged.connect(self._on_text)
        self.browse_button.clicked.connect(self.browse)

    def comboBox(self):
        return self._combo

    @property
    def settingKey(self):
        return self._key

    @settingKey.setter
    def settingKey(self, key):
        """An empty field takes the last path."""
        self._key = key
        self._combo.addItems(self.histories.get(key, []))

    def addCurrentPathToHistory(self):
        """The text is another for a moment."""
        path = self.currentPath
        self.histories[self._key] = list(dict.fromkeys([path, *self.histories.get(self._key, [])]))
        self._combo.removeItem(self._combo.findText(path))
        self._combo.insertItem(0, path)
        self._combo.setCurrentIndex(0)

    def showEvent(self, event):
        if self.sizeAdjustPolicy.endswith("OnFirstShow"):
            self._combo.setMinimumWidth(self.fontMetrics().horizontalAdvance(self.currentPath) + 30)

    def _on_text(self, text):
        patterns = re.findall(r"\*[^\s)]*", " ".join(self.nameFilters)) or ["*"]
        if text and any(fnmatch.fnmatchcase(text, pattern) for pattern in patterns):
            self.currentPathChanged.emit(text)

    def browse(self):
        dialog = QtWidgets.QFileDialog
        if "Files" not in self.filters:
            chosen = dialog.getExistingDirectory(self)
        elif "Writable" in self.filters:
            chosen = dialog.getSaveFileName(self)[0]
        else:
            chosen = dialog.getOpenFileName(self)[0]
        self.currentPath = chosen or self.currentPath

    currentPath = property(lambda self: self.edit.text(), lambda self, path: self.edit.setText(path))


def _of_spin_box(name):
    return property(lambda self: self.spin.property(name), lambda self, value: self.spin.setProperty(name, value))


class ctkSliderWidget(QtWidgets.QWidget):
    """Setting the value rewrites the text, even while the user is typing it."""

    valueChanged = Signal(float)
    minimum, maximum, decimals, singleStep, suffix = map(
        _of_spin_box, ("minimum", "maximum", "decimals", "singleStep", "suffix")
    )

    def __init__(self):
        super().__init__()
        self.slider = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal, maximum=1000)
        self.spin = QtWidgets.QDoubleSpinBox()
        self.edit = self.spin.findChild(QtWidgets.QLineEdit)
        in_a_row(self, self.slider, self.spin)
        self.slider.valueChanged.connect(self._slid)
        self.spin.valueChanged.connect(self._spun)

    @property
    def value(self):
        return self.spin.value()

    @value.setter
    def value(self, value):
        self.spin.setValue(value)
        self.edit.setText(self.spin.textFromValue(self.spin.value()) + self.suffix)

    def showEvent(self, event):
        self._place_handle()

    def _slid(self, position):
        self.value = self.minimum + position / 1000 * (self.maximum - self.minimum)

    def _spun(self, value):
        self._place_handle()
        self.valueChanged.emit(value)

    def _place_handle(self):
        with QtCore.QSignalBlocker(self.slider):
            self.slider.setValue(round(1000 * (self.value - self.minimum) / ((self.maximum - self.minimum) or 1)))
