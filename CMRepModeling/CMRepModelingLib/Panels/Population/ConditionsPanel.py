"""Narrowing the cohort by conditions on its columns, each put together from lists."""

from slicer.i18n import tr as _

from cmrep.stats.columns import DATES, ID, NUMBERS
from cmrep.words import join_list, split_list
from CMRepModelingLib.Panels.Bindings import Choice
from CMRepModelingLib.Panels.Choices import asChoices
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Population.Analysis import Selection
from CMRepModelingLib.Panels.Widgets import setVisible

_EQUALITIES = {"=": "=", "!=": "≠"}
_ORDERINGS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥"}


class ConditionsPanel(Panel):
    def setup(self) -> None:
        ui = self.ui
        self._column = Choice(self, ui.columnCombo, "WhereColumn", self._columns)
        self._relation = Choice(self, ui.relationCombo, "WhereRelation", self._relations)
        self._value = Choice(self, ui.valueCombo, "WhereValue", self._values)
        self._chosen = Choice(self, ui.conditionsCombo, "WhereChosen", lambda: asChoices(self.inForce))
        self.onUser(ui.addButton, "clicked(bool)", self._onAdd)
        self.onUser(ui.removeButton, "clicked(bool)", self._onRemove)

    @property
    def inForce(self) -> list[str]:
        """As the command line writes them."""
        return split_list(self.setting("Where"))

    def refresh(self) -> None:
        setVisible(bool(self.inForce), self.ui.conditionsCombo, self.ui.removeButton)
        self.allow(self.ui.addButton, self._obstacle())

    @property
    def _everyone(self) -> Selection:
        return self.task.analyse.everyone

    @property
    def _draft(self) -> str:
        return self._column.value + self._relation.value + self._value.value

    def _obstacle(self) -> str:
        if not self._value.value:
            return _("No usable subject has a value in this column.")
        return _("This condition is in force already.") if self._draft in self.inForce else ""

    def _columns(self) -> dict[str, str]:
        return asChoices([*self._everyone.columns, ID])

    def _relations(self) -> dict[str, str]:
        isOrdered = self._everyone.kind(self._column.value) in (NUMBERS, DATES)
        return _EQUALITIES | _ORDERINGS if isOrdered else _EQUALITIES

    def _values(self) -> dict[str, str]:
        return asChoices(self._everyone.levels(self._column.value))

    def _onAdd(self) -> None:
        self.setSetting("WhereChosen", self._draft)
        self.setSetting("Where", join_list([*self.inForce, self._draft]))

    def _onRemove(self) -> None:
        self.setSetting("Where", join_list(each for each in self.inForce if each != self._chosen.value))
