"""Choosing the subjects, and seeing how their table was read."""

import os
import tempfile
from typing import Any

from slicer.i18n import tr as _

from cmrep.commands import COMMANDS
from cmrep.errors import InputError
from cmrep.io.tables.subjects import Subject, Subjects, read_subjects
from cmrep.options import ObjectOptions, RunOptions
from cmrep.words import listed
from cmrep.workflows.demo import COHORT, FIT_SETTINGS, TABLE
from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import Choice, PathField
from CMRepModelingLib.Panels.Choices import UNSET, orNone
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, NEUTRAL, showMessage, showRows
from CMRepModelingLib.Scene import Fingerprints

_MAX_ROWS = 200  # of the preview
_MAX_COLUMNS = 20
_MAX_NAMED = 5


class SubjectsStep(Panel):
    title = _("Subjects")

    def setup(self) -> None:
        ui = self.ui
        self.table: Subjects | None = None
        self.obstacle = ""
        self._version: object = None
        sources = {"table": _("A table of subjects"), "masks": _("A folder of segmentations")}
        self._source = Choice(self, ui.sourceCombo, "Source", sources)
        self._tableFile = PathField(self, ui.tableEdit, "Table", remembered=True)
        self._masks = PathField(self, ui.masksEdit, "Masks", remembered=True)
        options = ObjectOptions.declared(without=["piece"]) + RunOptions.declared("encoding")
        self._controls = OptionControls(self, options, prominent=["label", "segment"])
        pieces = {UNSET: _("All"), "largest": _("Largest"), "left": _("Left"), "right": _("Right")}
        self._piece = Choice(self, ui.pieceCombo, "Piece", pieces)
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.status.serve(ui.practiceButton, self._onPractice)

    @property
    def path(self) -> str:
        return self._field.value

    def options(self) -> dict[str, Any]:
        return {"encoding": None, "piece": orNone(self._piece.value), **self._controls.values()}

    def onShown(self) -> None:
        self._version = None  # files that the table names may have come or gone

    def refresh(self) -> None:
        self._controls.hide([] if self._fromTable else ["encoding"])
        self.ui.tableEdit.visible = self._fromTable
        self.ui.masksEdit.visible = not self._fromTable
        version = self._fromTable, Fingerprints.versionOf(self.path), self.options()["encoding"]
        if version != self._version:
            self._version = version
            self._read()
        self.allow(self.ui.nextButton, self.obstacle)
        self.allowWhenIdle(self.ui.practiceButton, self.task.folder.obstacle())

    @property
    def _fromTable(self) -> bool:
        return self._source.value == "table"

    @property
    def _field(self) -> PathField:
        return self._tableFile if self._fromTable else self._masks

    def _onPractice(self) -> None:
        folder = self.task.folder.value
        if not folder or (os.path.isdir(folder) and os.listdir(folder)):  # such as that of the last study
            folder = tempfile.mkdtemp(prefix="cmrep-practice-")
        self.status.follow(self.logic.startPracticeStudy(folder), self._openPractice)

    def _openPractice(self, result: Result) -> None:
        """The first two steps are set to what was run, so that they show how it was done."""
        for name in (
            "Source",
            "Where",
            *(
                each.name.title().replace("_", "")
                for each in COMMANDS["cohort"].options
                if each.name not in ("jobs", "scheduler")
            ),
        ):
            self.setSetting(name, "")
        settings = {"Table": result.folder / TABLE, "Folder": result.folder / COHORT}
        for name, value in (settings | {name.title(): value for name, value in FIT_SETTINGS.items()}).items():
            self.setSetting(name, value)
        self.logic.loadPracticePatient(result.folder).SetDisplayVisibility(False)
        self.status.say(_("The practice study is fitted, and in {folder}.").format(folder=result.folder))

    def _read(self) -> None:
        self.table = None
        self.obstacle = self._field.obstacle(_("Choose the subjects. A table needs the columns id and segmentation."))
        summary = self.obstacle
        tone = NEUTRAL
        if not self.obstacle:
            try:
                if self._fromTable and os.path.isdir(self.path):
                    raise InputError(_("{path} is a folder: choose the table in it.").format(path=self.path))
                self.table = read_subjects(self.path, self.options()["encoding"])
                summary, tone = _summary(self.table)
            except (InputError, OSError) as error:
                summary = str(error)
                tone = BAD
                self.obstacle = summary
        showMessage(self.ui.summaryLabel, summary, tone)
        rows = [_cells(subject) for subject in self.table.rows[:_MAX_ROWS]] if self.table else []
        header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)][:_MAX_COLUMNS]
        showRows(self.ui.subjectsTable, header, [[row[name] for name in header] for row in rows])


def _cells(subject: Subject) -> dict[str, str]:
    return {
        "id": subject.id,
        **subject.covariates,
        "label": subject.choice.label or "",
        "segment": subject.choice.segment or "",
        "segmentation": os.path.basename(subject.segmentation),
        "image": os.path.basename(subject.image or ""),
    }


def _summary(table: Subjects) -> tuple[str, str]:
    rows = table.rows
    lines = [
        _("Subjects: {count}. With an image: {images}.").format(
            count=len(rows), images=sum(bool(row.image) for row in rows)
        )
    ]
    columns = listed(list(rows[0].covariates), _MAX_NAMED)
    lines.append(_("Columns to analyse: {columns}.").format(columns=columns or _("none")))
    if len(rows) > _MAX_ROWS:
        lines.append(_("The first {count} subjects are listed.").format(count=_MAX_ROWS))
    lacking = [row.id for row in rows if not all(map(os.path.isfile, filter(None, (row.segmentation, row.image))))]
    if lacking:
        lines.append(_("A file is missing for {subjects}.").format(subjects=listed(lacking, _MAX_NAMED)))
    return "\n".join([*lines, *table.notes]), CAUTION if lacking or table.notes else NEUTRAL
