"""The result of `fit --each`."""

from typing import Any

import numpy as np

from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.boundary import Meshes
from cmrep.options import SIDES
from cmrep.quality.report import Report, rounded
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import colours_of
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.views import opposite_views, pictures
from cmrep.study.study import GOOD
from cmrep.surfaces.surface import Surface

STRUCTURE_FIGURES = ("dice", "volume_mm3", "mean_thickness_mm", "max_thickness_mm")
COMPARED = {"volume_mm3": ("Volume", "mm³"), "mean_thickness_mm": ("Thickness", "mm")}
DIFFERENCE = "right_minus_left_percent"


def structures_contents(title: str, contents: Contents, fits: list[Meshes]) -> Contents:
    rows = contents.report.values["structures"]
    pairs = contents.report.values["pairs"]
    contents += Contents(Report(), {"summary.csv": _summary_csv(rows, pairs)})
    return page.with_page(title, contents, [_comparison(rows, pairs), _overview(fits), _fits_table(rows)])


def comparison_rows(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each pair or single structure. A figure of a fit that is not good is in brackets."""
    by_folder = {row["folder"]: row for row in rows}

    def cell(row: dict[str, Any], key: str) -> str:
        if key not in row:
            return row["status"]
        return rounded(row[key]) if row["status"] == GOOD else f"({rounded(row[key])})"

    cells = []
    for pair in pairs:
        cells.append([pair["name"]])
        for key in COMPARED:
            difference = f"{pair[DIFFERENCE][key]:+.1f}" if pair[DIFFERENCE] else ""
            cells[-1] += [*(cell(by_folder[pair[side]], key) for side in SIDES), difference]
    paired = {pair[side] for pair in pairs for side in SIDES}
    for row in (row for row in rows if row["folder"] not in paired):
        cells.append([row["name"]])
        for key in COMPARED:
            value = cell(row, key)
            on_its_side = ["", value, ""] if row["side"] == "right" else [value, "", ""]
            cells[-1] += on_its_side if pairs else [value]
    titles = [
        [f"{name} L, {unit}", f"R, {unit}", f"{name} R-L, %"] if pairs else [f"{name}, {unit}"]
        for name, unit in COMPARED.values()
    ]
    return ["Structure", *titles[0], *titles[1]], cells


def _summary_csv(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> bytes:
    columns = ["name", "folder", "label", "side", "template", "status", *STRUCTURE_FIGURES, "message"]
    differences = {pair[side]: pair[DIFFERENCE] for pair in pairs for side in SIDES}
    cells = [[*map(row.get, columns), *map(differences.get(row["folder"], {}).get, COMPARED)] for row in rows]
    return csv_bytes([*columns, *(f"{key.rpartition('_')[0]}_{DIFFERENCE}" for key in COMPARED)], cells)


def _comparison(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> str:
    header, cells = comparison_rows(rows, pairs)
    remarks = ["Thickness is the mean over the skeleton."]
    if pairs:
        remarks.append("Right minus left is a percentage of their mean. A structure without a side is under L.")
    if any(row["status"] != GOOD for row in rows):
        remarks.append("Figures in brackets are of fits that are not good.")
    return page.table(cells, header) + page.paragraph(" ".join(remarks))


def _overview(fits: list[Meshes]) -> str:
    """As one mesh, so that the nearer structures hide the farther."""
    boundaries = [fit.boundary for fit in fits]
    starts = np.cumsum([0, *(len(each.points) for each in boundaries)])
    faces = np.concatenate([each.faces + start for each, start in zip(boundaries, starts, strict=False)])
    whole = Surface(np.concatenate([each.points for each in boundaries]), faces)
    thickness = np.concatenate([2 * fit.radius[fit.parent] for fit in fits])
    layers = [Layer(whole, colours_of(thickness, 0, thickness.max()), solid=True)]
    return page.figure(pictures(layers, opposite_views(whole.points)), "Thickness:", page.legend(0, thickness.max()))


def _fits_table(rows: list[dict[str, Any]]) -> str:
    cells = [
        (
            page.link(f"{row['folder']}/report.html", row["name"]) if "dice" in row else row["name"],
            row["template"],
            row["side"] or "",
            f"{row['dice']:.3f}" if "dice" in row else "",
            row["status"],
        )
        for row in rows
    ]
    return page.heading("The fits") + page.table(cells, ("Structure", "Template", "Side", "Dice", "Result"))
