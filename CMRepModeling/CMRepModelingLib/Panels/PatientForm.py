"""A field for each value that a reference needs of a patient."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.stats.norm_covariates import Covariate, patient_values
from cmrep.words import fold
from CMRepModelingLib.Panels.Panel import Binding, Panel
from CMRepModelingLib.Panels.Widgets import showChoices, showValue

_LABEL_WIDTH = 70  # pixels, as in the rows above
_MAX_LABEL = 24  # characters; a longer one would widen the panel


class PatientForm(Binding):
    """Its widget has a form layout. The values are stored as the command line takes them."""

    def __init__(self, panel: Panel, widget: Any, name: str, covariates: Callable[[], Sequence[Covariate]]) -> None:
        super().__init__(panel, widget, name)
        self._covariates = covariates
        self._shown: list[Covariate] = []
        self.fields: dict[str, Any] = {}

    @property
    def value(self) -> str:
        return _joined({name: text.strip() for name, text in self._entries().items()})

    def load(self) -> None:
        if (covariates := list(self._covariates())) != self._shown:
            self._build(covariates)
        if self._stored() == _joined(self._entries()):
            return
        stored = {}
        with suppress(InputError):  # version 0.2 stored whatever was typed
            stored = {fold(name): text for name, text in patient_values(self._stored()).items()}
        for each in covariates:
            text = stored.get(fold(each.name), "")
            if each.levels:
                level = next((level for level in each.levels if fold(level) == fold(text)), "")
                showValue(self.fields[each.name], "currentIndex", ["", *each.levels].index(level))
            else:
                showValue(self.fields[each.name], "text", text)

    def _entries(self) -> dict[str, str]:
        return {
            each.name: (self.fields[each.name].currentData if each.levels else self.fields[each.name].text) or ""
            for each in self._shown
        }

    def _build(self, covariates: list[Covariate]) -> None:
        form = self.widget.layout()
        while form.rowCount():
            form.removeRow(0)
        self._shown = covariates
        self.fields = {}
        for number, each in enumerate(covariates):
            if each.levels:
                field = qt.QComboBox()
                field.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
                showChoices(field, {"": _("Choose"), **{level: level for level in each.levels}}, "")
            else:
                field = qt.QLineEdit()
                field.placeholderText = _("The reference has {range}").format(range=each.choices())
            label = qt.QLabel(f"{each.name[:_MAX_LABEL]}:")
            label.minimumWidth = _LABEL_WIDTH
            label.objectName = f"value{number}Label"
            field.objectName = f"value{number}Edit"
            field.toolTip = _("The patient's {name}.").format(name=each.name)
            signal = "currentIndexChanged(int)" if each.levels else "textChanged(QString)"
            self._panel.onUser(field, signal, lambda: self._store(_joined(self._entries())))
            form.addRow(label, field)
            self.fields[each.name] = field


def _joined(values: dict[str, str]) -> str:
    return ",".join(f"{name}={text}" for name, text in values.items() if text)
