"""A row of tabs over one page at a time. A QTabWidget would be as tall as its tallest page."""

from collections.abc import Mapping
from typing import Any

import qt

from CMRepModelingLib.Panels.Widgets import showValue


class Pages:
    def __init__(self, pages: Mapping[str, Any], isInner: bool = True) -> None:
        """`pages` maps each title to its widget. An inner row is flat, and a row of one tab is not shown."""
        self.widget = qt.QWidget()
        self.bar = qt.QTabBar()
        self.bar.documentMode = isInner
        self.bar.usesScrollButtons = False
        self._pages = list(pages.values())
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        for title, page in pages.items():
            self.bar.addTab(title)
            layout.addWidget(page)
        self.bar.visible = len(pages) > 1
        self.bar.connect("currentChanged(int)", self._showPage)
        self._showPage()

    @property
    def index(self) -> int:
        return int(self.bar.currentIndex)

    def choose(self, index: int) -> None:
        showValue(self.bar, "currentIndex", index)

    def _showPage(self) -> None:
        for page in self._pages:
            page.visible = False  # first, or for a moment two would be laid out
        self._pages[self.index].visible = True
