"""The result of `--each`."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.results.folders import Contents
from cmrep.io.tables.tables import csv_bytes
from cmrep.options import SIDES
from cmrep.quality.report import OWN_FIGURES, PERCENTILES, Report, rounded
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import colours_of
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.views import opposite_views, pictures
from cmrep.study.study import FAILED
from cmrep.surfaces.surface import Surface

_OF_A_FIT = ("dice", "volume_mm3", "mean_thickness_mm", "max_thickness_mm")
STRUCTURE_FIGURES = (*OWN_FIGURES, "sd_local_thickness_mm", *PERCENTILES, "thinnest_mm", "thickest_mm", *_OF_A_FIT)
COMPARED = (*OWN_FIGURES, "volume_mm3", "mean_thickness_mm")
_SHOWN = dict(zip(OWN_FIGURES, (("Volume", "mm³"), ("Thickness", "mm")), strict=True))
DIFFERENCE = "right_minus_left_percent"


def structures_contents(title: str, contents: Contents, maps: list[tuple[Surface, Floats]]) -> Contents:
    """`maps` are the structures' surfaces, with the thickness at their vertices."""
    rows = contents.report.values["structures"]
    pairs = contents.report.values["pairs"]
    contents += Contents(Report(), {"summary.csv": _summary_csv(rows, pairs)})
    return page.with_page(title, contents, [_comparison(rows, pairs), _overview(maps), _links(rows)])


def comparison_rows(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each pair or single structure. The figures are the input's own."""
    by_folder = {row["folder"]: row for row in rows}

    def cell(row: dict[str, Any], key: str) -> str:
        return rounded(row[key]) if key in row else row["status"]

    cells = []
    for pair in pairs:
        cells.append([pair["name"]])
        for key in _SHOWN:
            difference = f"{pair[DIFFERENCE][key]:+.1f}" if pair[DIFFERENCE] else ""
            cells[-1] += [*(cell(by_folder[pair[side]], key) for side in SIDES), difference]
    paired = {pair[side] for pair in pairs for side in SIDES}
    for row in (row for row in rows if row["folder"] not in paired):
        cells.append([row["name"]])
        for key in _SHOWN:
            value = cell(row, key)
            on_its_side = ["", value, ""] if row["side"] == "right" else [value, "", ""]
            cells[-1] += on_its_side if pairs else [value]
    titles = [
        [f"{name} L, {unit}", f"R, {unit}", f"{name} R-L, %"] if pairs else [f"{name}, {unit}"]
        for name, unit in _SHOWN.values()
    ]
    return ["Structure", *titles[0], *titles[1]], cells


def _summary_csv(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> bytes:
    columns = ["name", "folder", "label", "side", "template", "status", *STRUCTURE_FIGURES, "message"]
    columns = [key for key in columns if any(key in row for row in rows)]
    compared = [key for key in COMPARED if key in columns]
    differences = {pair[side]: pair[DIFFERENCE] for pair in pairs for side in SIDES}
    cells = [[*map(row.get, columns), *map(differences.get(row["folder"], {}).get, compared)] for row in rows]
    return csv_bytes([*columns, *(f"{key.rpartition('_')[0]}_{DIFFERENCE}" for key in compared)], cells)


def _comparison(rows: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> str:
    header, cells = comparison_rows(rows, pairs)
    remarks = ["These are the volume and the mean local thickness of the segmentation itself."]
    if pairs:
        remarks.append("Right minus left is a percentage of their mean. A structure without a side is under L.")
    return page.table(cells, header) + page.paragraph(" ".join(remarks))


def _overview(maps: list[tuple[Surface, Floats]]) -> str:
    """As one mesh, so that the nearer structures hide the farther."""
    boundaries = [surface for surface, _ in maps]
    starts = np.cumsum([0, *(len(each.points) for each in boundaries)])
    faces = np.concatenate([each.faces + start for each, start in zip(boundaries, starts, strict=False)])
    whole = Surface(np.concatenate([each.points for each in boundaries]), faces)
    thickness = np.concatenate([values for _, values in maps])
    layers = [Layer(whole, colours_of(thickness, 0, thickness.max()), solid=True)]
    return page.figure(pictures(layers, opposite_views(whole.points)), "Thickness:", page.legend(0, thickness.max()))


def _links(rows: list[dict[str, Any]]) -> str:
    titles = {"template": "Template", "side": "Side", "dice": "Dice", "thinnest_mm": "Thinnest, mm"}
    titles |= {"thickest_mm": "Thickest, mm", "status": "Result"}
    titles = {key: title for key, title in titles.items() if any(row.get(key) for row in rows)}
    cells = [
        (
            row["name"] if row["status"] == FAILED else page.link(f"{row['folder']}/report.html", row["name"]),
            *(rounded(cell) if isinstance(cell, float) else cell or "" for cell in map(row.get, titles)),
        )
        for row in rows
    ]
    return page.heading("Each structure") + page.table(cells, ("Structure", *titles.values()))
