"""A cohort of hemispheres, whose named sulci correspond."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import is_path
from cmrep.io.meshes.own_meshes import read_own_mesh, vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.sources import describe
from cmrep.io.tables.subjects import Subject
from cmrep.options import SulciOptions
from cmrep.progress import ignore_progress
from cmrep.quality.report import Described, Report
from cmrep.reporting.cohort_report import gallery
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.sulci_report import RIBBONS, named_sulci_table, sulci_key, sulcus_colours
from cmrep.stats.columns import Row
from cmrep.study.study import INVALID, REGION, mean_shapes, regions_file
from cmrep.sulci.naming import ribbons_of, sulcus_numbers
from cmrep.surfaces.surface import Surface
from cmrep.words import listed
from cmrep.workflows.cohorts.methods import CohortContext, CohortMethod, with_thumbnail
from cmrep.workflows.sulci import sulci_contents

_HEMISPHERE = re.compile(r"(?:^|[._-])(?:([lr])h|hemi-([lr]))(?=[._-])", re.IGNORECASE)  # FreeSurfer's and BIDS's


@dataclass(frozen=True)
class SulciMethod(CohortMethod):
    command = "sulci"
    layout = {"meshes": [RIBBONS], "boundary": RIBBONS, "feature": "Depth"}

    @classmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "SulciMethod":
        if any(person.choice.label or person.choice.segment or person.choice.piece for person in context.people):
            raise InputError("Sulci are found on a whole surface: leave out the label, the segment and the piece.")
        return cls(Report())

    def inputs_for(self, subject: Subject) -> Described:
        return describe(_annotation_of(subject))

    def settings(self) -> dict[str, Any]:
        return {}

    def run(self, subject: Subject) -> Contents:
        settings = SulciOptions(annotation=_annotation_of(subject))
        contents, sulci = sulci_contents(
            f"Sulci of {subject.id}", subject.segmentation, subject.choice, settings, ignore_progress
        )
        ribbons, depth = ribbons_of(sulci)
        mirrored, warnings = _is_right(subject, ribbons)
        faces = ribbons.faces[:, ::-1] if mirrored else ribbons.faces
        report = Report(
            valid=True, warnings=warnings, values={"mirrored": mirrored, "regions": contents.report.values["sulci"]}
        )
        contents += Contents(report, {RIBBONS: vtk_bytes(ribbons.points, faces=faces, point_arrays={"Depth": depth})})
        return with_thumbnail(contents, _layers(ribbons))

    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        def layers_of(row: Row) -> list[Layer]:
            return _layers(read_own_mesh(folder / row["folder"] / RIBBONS, ()).surface)

        names: list[str] = next((list(row["regions"]) for row in rows if row["valid"]), [])
        return gallery(rows, layers_of, f"<p>{sulci_key(names)}</p>")

    def pooled(self, context: CohortContext, rows: list[Row]) -> tuple[Contents, list[str]]:
        """The sulci become the cohort's regions. A subject with other sulci than most cannot be compared with them."""
        own_names = [tuple(row["regions"]) for row in rows if row["valid"]]
        if not own_names:
            return Contents(Report()), []
        names = max(dict.fromkeys(own_names), key=lambda each: (own_names.count(each), len(each)))
        for row in rows:
            if row["valid"] and (unlike := sorted(set(names) ^ set(row["regions"]))):
                message = f"It differs from most subjects in having or lacking these sulci: {listed(unlike)}."
                row |= {"status": INVALID, "valid": False, "message": message}
        valid = [row for row in rows if row["valid"]]
        mean = mean_shapes(context.folder, [RIBBONS], valid)[RIBBONS]
        regions = vtk_bytes(mean.points, faces=mean.faces, point_arrays={REGION: sulcus_numbers(mean) + 1})
        means = {
            name: {key: float(np.mean([row["regions"][name][key] for row in valid])) for key in figures}
            for name, figures in valid[0]["regions"].items()
        }
        contents = Contents(
            Report(values={"regions": [{"name": name} for name in names]}), {regions_file(RIBBONS): regions}
        )
        return contents, [page.heading("The sulci, on average"), *named_sulci_table(means)]


def _layers(ribbons: Surface) -> list[Layer]:
    return [Layer(ribbons, sulcus_colours(sulcus_numbers(ribbons)))]


def _annotation_of(subject: Subject) -> str:
    """As the table gives it, or else where FreeSurfer keeps it."""
    if subject.annotation:
        return subject.annotation
    if is_path(subject.segmentation):
        surface = Path(subject.segmentation)
        name = f"{surface.name.partition('.')[0]}.aparc.a2009s.annot"
        for path in (surface.parent.parent / "label" / name, surface.with_name(name)):
            if path.is_file():
                return str(path)
    raise InputError("No ?h.aparc.a2009s.annot lies with the surface: give its path in a column named annotation.")


def _is_right(subject: Subject, ribbons: Surface) -> tuple[bool, list[str]]:
    """With a warning, if that is in doubt."""
    named = _HEMISPHERE.search(Path(subject.segmentation).name) if is_path(subject.segmentation) else None
    by_name = (named[1] or named[2]).lower() == "r" if named else None
    if subject.side:
        warning = f"The side is given as {subject.side}, but the file is named for the other hemisphere."
        return subject.side == "right", [] if by_name in (None, subject.side == "right") else [warning]
    if by_name is None:
        warning = "The hemisphere was told from where the surface lies: give it in a column named side."
        return bool(ribbons.points[:, 0].mean() > 0), [warning]
    return by_name, []
