"""What a user does, by mouse and keyboard."""

from PySide6 import QtCore, QtWidgets
from PySide6.QtTest import QTest

from host.proxy import real

LEFT = QtCore.Qt.MouseButton.LeftButton


def _usable(widget):
    """A section that it lies in is opened."""
    widget = real(widget)
    section = widget.parent()
    while section is not None:
        if getattr(section, "collapsed", False) and section.isVisible() and widget is not section.header:
            section.collapsed = False
        section = section.parent()
    QtWidgets.QApplication.processEvents()
    assert widget.isVisible(), f"{widget.objectName()} is hidden"
    assert widget.isEnabled(), f"{widget.objectName()} is disabled: {widget.toolTip()}"
    return widget


def click(widget):
    widget = _usable(widget)
    QTest.mouseClick(getattr(widget, "header", widget), LEFT, pos=QtCore.QPoint(8, min(widget.height() // 2, 12)))


def click_row(table, text):
    table = _usable(table)
    (item,) = table.findItems(text, QtCore.Qt.MatchFlag.MatchExactly)
    table.scrollToItem(item)
    QTest.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(item).center())


def choose(widget, text):
    widget = _usable(widget)
    combo = getattr(widget, "combo", widget)
    index = combo.findText(text)
    if index < 0:
        index = combo.findText(text, QtCore.Qt.MatchFlag.MatchStartsWith)
    if index < 0:
        index = combo.findText(f"Skeleton of {text}", QtCore.Qt.MatchFlag.MatchStartsWith)
    assert index >= 0, f"{text} is not among {[combo.itemText(n) for n in range(combo.count())]}"
    choose_index(combo, index)


def choose_index(combo, index):
    combo.setCurrentIndex(index)
    combo.activated.emit(index)


def tick(table, text):
    table = _usable(table)
    (item,) = table.findItems(text, QtCore.Qt.MatchFlag.MatchExactly)
    table.setCurrentItem(item)
    QTest.keyClick(table, QtCore.Qt.Key.Key_Space)


def press_key(widget, name):
    QTest.keyClick(_usable(widget), getattr(QtCore.Qt.Key, f"Key_{name}"))


def type_into(widget, text, by_key=False):
    """Replaces the text: at once, as by pasting, or key by key."""
    widget = _usable(widget)
    edit = getattr(widget, "spin", None) or getattr(widget, "edit", widget)
    edit.selectAll()
    if not str(text):
        QTest.keyClick(edit, QtCore.Qt.Key.Key_Delete)
    elif by_key or isinstance(edit, QtWidgets.QAbstractSpinBox):
        for character in str(text):
            QTest.keyClicks(edit, character)
            QtWidgets.QApplication.processEvents()
    else:
        edit.insert(str(text))


def screen_position(view, point):
    view.renderer.SetWorldPoint(*point, 1)
    view.renderer.WorldToDisplay()
    x, y, _ = view.renderer.GetDisplayPoint()
    return QtCore.QPoint(round(x), round(view.height() - 1 - y))


def point_at(view, position):
    view.draw()
    for nudge in (1, 0):
        QTest.mouseMove(view, position + QtCore.QPoint(nudge, 0))
        QTest.qWait(30)


def click_at(view, point):
    view.draw()
    point_at(view, screen_position(view, point))
    QTest.mouseClick(view, LEFT, pos=screen_position(view, point))


def drag(view, point, offset, while_held=lambda: None):
    """From a place in the 3D view, by an offset in pixels."""
    view.draw()
    start = screen_position(view, point)
    point_at(view, start)
    QTest.mousePress(view, LEFT, pos=start)
    for share in (0.25, 0.5, 0.75, 1):
        QTest.mouseMove(view, start + QtCore.QPoint(*offset) * share)
        QTest.qWait(10)
    while_held()
    QTest.mouseRelease(view, LEFT, pos=start + QtCore.QPoint(*offset))
