"""A result's report as a page and as a table. The page is kept on its node, so that a saved scene has it."""

import os
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.results.stored import PAGE
from cmrep.quality.regions import REGION_FIGURES, TEMPLATE_REGIONS
from cmrep.quality.report import FIGURE_NAMES
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Storage import packed, store, stored

STRUCTURES = "CMRepModelingStructures"  # the reference to the table of all that were computed together
_TABLE = "CMRepModelingTable"


def keepPages(node: Any, folder: Path) -> None:
    """With those one folder down, which it may link to."""
    paths = [*folder.glob(PAGE), *folder.glob(f"*/{PAGE}")]
    if paths:
        store(node, "Pages", {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths})


def hasPage(node: Any) -> bool:
    return bool(packed(node, "Pages")) or _pageOnDisk(node) is not None


def writePages(node: Any, folder: Path) -> Path:
    pages = stored(node, "Pages", {})
    for name, text in pages.items():
        path = folder / Path(name).parent.name / PAGE
        if folder.resolve() in path.resolve().parents:  # the scene may be a stranger's
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
    if (page := folder / PAGE if pages else _pageOnDisk(node)) is None:
        raise InputError(_("The scene does not hold this result's report: compute it again."))
    return page


def _pageOnDisk(node: Any) -> Path | None:
    """Scenes of version 0.2 hold only the folder's name."""
    page = Path(stored(node, "Folder") or "", PAGE)
    return page if page.is_absolute() and os.path.isfile(page) else None


def hasTable(node: Any) -> bool:
    return node.GetNodeReference(STRUCTURES) is not None or not FIGURE_NAMES.keys().isdisjoint(
        stored(node, "Report", ())
    )


def tableOf(node: Any) -> Any:
    if (structures := node.GetNodeReference(STRUCTURES)) is not None:
        return structures
    if (table := node.GetNodeReference(_TABLE)) is None:
        table = Nodes.addNode("vtkMRMLTableNode", Nodes.partName("metrics", node.GetName()), Nodes.folderOf(node))
        node.SetNodeReferenceID(_TABLE, table.GetID())
    fillFigures(table, stored(node, "Report"))
    return table


def fillFigures(table: Any, report: dict[str, Any]) -> None:
    rows = [(*FIGURE_NAMES[key], report[key]) for key in FIGURE_NAMES if key in report]
    for name, figures in report.get(TEMPLATE_REGIONS, {}).items():
        rows += [(f"{REGION_FIGURES[key][0]}, {name}", REGION_FIGURES[key][1], each) for key, each in figures.items()]
    segments = report.get("segments", {})
    rows += [(_("Thickness, {name}").format(name=name), "mm", value) for name, value in segments.items()]
    maxima = report.get("segment_maxima", {})
    rows += [(_("Thickest, {name}").format(name=name), "mm", value) for name, value in maxima.items()]
    if report.get("valid") is not None:
        rows.append((_("Valid"), _("1 yes, 0 no"), report["valid"]))
        rows.append((_("Valid, finished and close enough"), _("1 yes, 0 no"), not report["problems"]))
    names, units, values = ([row[k] for row in rows] for k in range(3))
    Nodes.fillTable(table, {_("Measure"): names, _("Value"): list(map(float, values)), _("Unit"): units})
