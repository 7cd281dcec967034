"""A cohort's quality control: outliers, the summary table, and a gallery with the worst first."""

import base64
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from cmrep.io.tables import csv_bytes, fold
from cmrep.workflows.assessment import FIGURE_NAMES
from cmrep.workflows.cohorts.subject_job import FAILED, GOOD, INVALID, POOR, THUMBNAIL
from cmrep.workflows.reporting import page

_OUTLYING = 3.5  # robust standard deviations from the median
_WATCHED = {"dice": (-1,), "max_distance_mm": (1,), "volume_mm3": (-1, 1), "mean_thickness_mm": (-1, 1)}
_COLUMNS = (
    "id", "status", "valid", "dice", "mean_distance_mm", "max_distance_mm", "volume_mm3", "target_volume_mm3",
    "mean_thickness_mm", "max_thickness_mm", "skeleton_area_mm2", "mirrored", "flags", "message",
)  # fmt: skip


def flag_outliers(rows: list[dict[str, Any]]) -> None:
    """Gives each row its `flags`. They call for a look, and exclude no one."""
    for row in rows:
        row["flags"] = ["pose in doubt"] * bool(row.get("pose_doubtful"))
    fitted = [row for row in rows if row["status"] != FAILED]
    for key, directions in _WATCHED.items() if len(fitted) >= 5 else ():
        offsets = np.array([row[key] for row in fitted]) - np.median([row[key] for row in fitted])
        spread = 1.4826 * np.median(np.abs(offsets))
        for row, offset in zip(fitted, offsets, strict=True):
            if abs(offset) > _OUTLYING * spread + 0.005 * abs(row[key]) and np.sign(offset) in directions:
                row["flags"].append(f"{FIGURE_NAMES[key][0].lower()} unusually {'high' if offset > 0 else 'low'}")


def worst_first(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    order = (FAILED, INVALID, POOR, GOOD)
    return sorted(rows, key=lambda row: (order.index(row["status"]), row.get("dice", 0)))


def summary_csv(rows: list[dict[str, Any]]) -> bytes:
    covariates = list(rows[0]["covariates"])
    header = [*_COLUMNS, *(f"{name} (input)" if fold(name) in _COLUMNS else name for name in covariates)]
    cells = [
        ["; ".join(row[key]) if key == "flags" else row.get(key) for key in _COLUMNS] + list(row["covariates"].values())
        for row in rows
    ]
    return csv_bytes(header, cells)


def gallery_html(folder: Path, report: dict[str, Any]) -> bytes:
    cards = []
    for row in worst_first(report["subjects"]):
        name, picture = f"<b>{escape(row['id'])}</b>", ""
        if row["status"] != FAILED:
            pixels = base64.b64encode((folder / row["folder"] / THUMBNAIL).read_bytes()).decode()
            picture = f'<img alt="" src="data:image/png;base64,{pixels}"><br>'
            name = f'<a href="{quote(row["folder"])}/report.html">{name}</a>, Dice {row["dice"]:.3f}'
        tone = "bad" if row["status"] != GOOD or row["message"] else "flagged" if row["flags"] else "plain"
        remarks = escape("; ".join(filter(None, [row["status"], *row["flags"], row["message"]])))
        cards.append(f'<div class="card {tone}">{picture}{name}<br>{remarks}</div>')
    return page.page("Cohort", report, ["<h2>Subjects, worst first</h2>", *cards])
