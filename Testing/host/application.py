"""The window, and the `qt`, `ctk` and `slicer.app` that module code sees."""

import atexit
import importlib
import os
import subprocess
import sys
import threading
import time
import types
from functools import cache
from unittest import mock

import slicer
from PySide6 import QtCore, QtGui, QtWidgets

from host import core, ctk_widgets, fonts
from host.api import CLASSES
from host.launcher import write_application
from host.proxy import ClassProxy, TableItem, wrap
from host.sample_data import SampleDataLogic
from host.segment_statistics import SegmentStatisticsLogic, SegmentStatisticsPluginBase
from host.themes import palette_of
from host.ui_files import child_widget_variables, load_ui

MODULE = "CMRepModeling"
PANEL_SIZE = 400, 650


class qSlicerModuleManager(QtCore.QObject):
    moduleAboutToBeUnloaded = QtCore.Signal(str)


class qSlicerApplication(QtCore.QObject):
    startupCompleted = QtCore.Signal()

    def __init__(self):
        super().__init__()
        self._modules = qSlicerModuleManager()

    def moduleManager(self):
        return self._modules

    def applicationLogic(self):
        return core.start()

    def layoutManager(self):
        return None


class qSlicerScriptedLoadableModule(QtCore.QObject):
    title = helpText = acknowledgementText = ""
    categories = contributors = dependencies = ()


def _start_virtual_screen():
    reader, writer = os.pipe()
    line = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1500x1000x24", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(line, pass_fds=[writer], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.close(writer)
    with os.fdopen(reader) as stream:
        os.environ["DISPLAY"] = f":{stream.readline().strip()}"
    return server


def _forbid_threads():
    start = threading.Thread.start

    def guarded(thread):
        frame = sys._getframe(1)
        while frame is not None:
            if frame.f_globals.get("__name__", "").startswith(MODULE):
                raise RuntimeError("Python threads starve inside Slicer")
            frame = frame.f_back
        start(thread)

    threading.Thread.start = guarded


@cache
def application(virtual=True):
    return Application(virtual)


class Application:
    def __init__(self, virtual):
        if virtual or not os.environ.get("DISPLAY"):
            self._screen = _start_virtual_screen()  # it ends with its last client
        if sys.platform == "linux":
            os.environ["QT_QPA_PLATFORM"] = "xcb"
        fonts.use_only_ours(core.start().GetTemporaryPath())
        self.qt = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        self.qt.setStyle("Fusion")
        self.set_theme("light")
        self.set_font(fonts.FAMILIES[0])
        self.logic = core.start()
        self.errors = []
        self.questions = []
        self.opened = []  # in the web browser
        self.answer = False  # to every question
        self.samples = SampleDataLogic.sources
        self._provide_namespaces()
        _forbid_threads()
        self._build_window()
        self.widget = self.container = None
        self.module = wrap(qSlicerScriptedLoadableModule())
        importlib.import_module(MODULE).CMRepModeling(self.module)
        with mock.patch.object(sys, "excepthook", self.collect_errors):
            self._app.startupCompleted.emit()
        self.startup_errors, self.errors = self.errors, []
        self.reload()
        atexit.register(self.close)

    def _provide_namespaces(self):
        listed = [name for name, entry in CLASSES.items() if entry.get("python_module") == "qt"]
        classes = {name: getattr(QtWidgets, name, None) or getattr(QtCore, name, None) for name in listed}
        core.provide(
            "qt",
            QColor=types.SimpleNamespace(fromRgbF=QtGui.QColor.fromRgbF),
            QPixmap=QtGui.QPixmap,
            QIcon=QtGui.QIcon,
            QUrl=types.SimpleNamespace(fromLocalFile=QtCore.QUrl.fromLocalFile),
            QDesktopServices=types.SimpleNamespace(openUrl=lambda url: self.opened.append(url.toLocalFile()) or True),
            QTableWidgetItem=lambda text: TableItem(QtWidgets.QTableWidgetItem(text)),
            **{name: ClassProxy(each) for name, each in classes.items() if each},
        )
        core.provide(
            "ctk", **{name: ClassProxy(each) for name, each in vars(ctk_widgets).items() if name.startswith("ctk")}
        )
        core.provide("SampleData", SampleDataLogic=SampleDataLogic)
        core.provide("SegmentStatistics", SegmentStatisticsLogic=SegmentStatisticsLogic)
        core.provide("SegmentStatisticsPlugins", SegmentStatisticsPluginBase=SegmentStatisticsPluginBase)
        self._app = qSlicerApplication()
        slicer.app = wrap(self._app)
        slicer.util.confirmOkCancelDisplay = lambda question: self.questions.append(question) or self.answer
        slicer.util.loadUI, slicer.util.childWidgetVariables = load_ui, child_widget_variables

    def _build_window(self):
        from host.views import SliceView, ThreeDView

        self.window, self.panel = QtWidgets.QWidget(), QtWidgets.QScrollArea(widgetResizable=True)
        self.window.setWindowTitle(f"{MODULE} in the test host")
        self.panel.setFixedSize(*PANEL_SIZE)
        self.view3d = ThreeDView(self.logic)
        orientations = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
        self.slices = [SliceView(self.logic, *each) for each in orientations.items()]
        self.layouts = slicer.vtkMRMLLayoutLogic()  # the window's own arrangement does not follow it
        self.layouts.SetMRMLScene(slicer.mrmlScene)
        self.layouts.GetLayoutNode().SetViewArrangement(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        grid = QtWidgets.QGridLayout(self.window)
        grid.setSpacing(2)
        grid.addWidget(self.panel, 0, 0, 2, 1, QtCore.Qt.AlignmentFlag.AlignTop)
        grid.addWidget(self.view3d, 0, 1, 1, 3)
        for column, view in enumerate(self.slices, 1):
            grid.addWidget(view, 1, column)
        grid.setRowStretch(0, 2)
        grid.setRowStretch(1, 1)
        self.window.resize(1280, 820)
        self.window.show()
        self.qt.processEvents()

    def set_theme(self, theme):
        self.qt.setPalette(palette_of(theme))

    def set_font(self, family):
        font = QtGui.QFont(family)
        font.setPixelSize(fonts.PIXELS)
        self.qt.setFont(font)

    def start_as_home_module(self, executable_is_empty=False):
        """It is entered before `sys.executable` is PythonSlicer. Returns the file that a second Slicer would make."""
        program, witness = write_application(self.logic.GetTemporaryPath())
        with mock.patch.object(sys, "executable", "" if executable_is_empty else program):
            self.reload()
        return witness

    def quit(self):
        """As far as a module can tell."""
        self._app.moduleManager().moduleAboutToBeUnloaded.emit(MODULE)

    def reload(self):
        """As Slicer's Reload button does: clean up, run the module's file again, and build a new widget."""
        if self.widget is not None:
            self.widget.cleanup()
        module = importlib.reload(importlib.import_module(MODULE))
        self.container = QtWidgets.QWidget()
        QtWidgets.QVBoxLayout(self.container).setContentsMargins(0, 0, 0, 0)
        self.widget = module.CMRepModelingWidget(wrap(self.container))
        self.widget.setup()
        self.panel.setWidget(self.container)
        self.widget.enter()

    def close(self):
        self.widget.cleanup()
        for view in (self.view3d, *self.slices):
            view.timer.stop()
            view.Finalize()

    def collect_errors(self, kind, error, traceback):
        """For sys.excepthook: both Qt and VTK print an exception in a slot, and carry on."""
        self.errors.append(error)

    def wait(self, condition=lambda: True, seconds=180):
        deadline = time.monotonic() + seconds
        while True:
            self.qt.processEvents()
            if self.errors:
                raise self.errors.pop()
            if condition():
                return
            if time.monotonic() > deadline:
                raise TimeoutError("The window never reached the expected state")
            time.sleep(0.005)

    def screenshot(self, path):
        settled = time.monotonic() + 0.3
        self.wait(lambda: time.monotonic() > settled)
        for view in (self.view3d, *self.slices):
            view.draw()
        self.window.repaint()
        self.wait()
        self.window.screen().grabWindow(self.window.winId()).save(str(path))
