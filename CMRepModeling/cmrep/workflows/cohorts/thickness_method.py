"""A cohort whose subjects are measured with no model. Their points do not correspond."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.results.folders import Contents
from cmrep.io.tables.subjects import Subject
from cmrep.quality.report import Report
from cmrep.reporting.cohort_report import gallery
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.thickness_report import thickness_layers
from cmrep.stats.columns import Row
from cmrep.thickness.local import LocalThickness
from cmrep.workflows.cohorts.methods import CohortContext, CohortMethod, with_thumbnail
from cmrep.workflows.thickness import contents_of


@dataclass(frozen=True)
class ThicknessMethod(CohortMethod):
    command = "thickness"
    layout = {"meshes": [], "boundary": None, "feature": None}

    @classmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "ThicknessMethod":
        return cls(Report())

    def settings(self) -> dict[str, Any]:
        return {}

    def run(self, subject: Subject) -> Contents:
        source = subject.read()
        local = LocalThickness.of(source.shape)
        contents = contents_of(subject.id, source, local)
        layers = thickness_layers(local.boundary.surface, local.on_surface, contents.report.values["thickest_mm"])
        return with_thumbnail(contents, layers)

    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        thickest = max((row["thickest_mm"] for row in rows if row["valid"]), default=1.0)

        def layers_of(row: Row) -> list[Layer]:
            mesh = read_own_mesh(folder / row["folder"] / "surface.vtk", ["Thickness"])
            return thickness_layers(mesh.surface, mesh.point_arrays["Thickness"], thickest)

        return gallery(rows, layers_of, f"<p>Local thickness:{page.legend(0, thickest)}</p>")
