"""Points and curves as Slicer's markups files, and named points from tables."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, decode, describe_content, describe_input, existing_file, is_path
from cmrep.io.tables.tables import read_table
from cmrep.stats.cells import looks_numeric, number_reader
from cmrep.words import counted, fold

_MARKUPS_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
LANDMARK_SUFFIXES = (".json", ".fcsv", ".csv", ".tsv", ".txt", ".xlsx")
_TO_RAS = {"RAS": np.array([1, 1, 1]), "LPS": np.array([-1, -1, 1])}
_NAME_COLUMNS = ("landmark", "label", "name")
_FCSV_SPACES = {"0": "RAS", "1": "LPS", "RAS": "RAS", "LPS": "LPS"}
_FCSV_LABEL = 11  # the column
_MAX_POINTS = 2000


@dataclass(frozen=True)
class Landmarks:
    names: list[str]
    points: Floats  # (k, 3) RAS millimetres
    inputs: list[dict[str, str]]
    notes: list[str]


def read_landmarks(given: Any, space: str | None, subject: str) -> Landmarks:
    """From a file, (k, 3) numbers, or a dictionary of them by name. A table with ids gives the `subject`'s rows."""
    notes: list[str] = []
    rows: Any
    declared: str | None
    if is_path(given):
        path = existing_file(given)
        if path.suffix.lower() == ".json":
            names, rows, declared = _of_markups(path, notes)
        elif path.suffix.lower() == ".fcsv":
            names, rows, declared = _of_fcsv(path)
        else:
            names, rows, declared = _of_table(path, subject, notes)
        if declared is None and space is None:
            notes.append("The points' table does not declare its space. RAS was assumed; see --space.")
    else:
        names = list(map(str, given)) if isinstance(given, Mapping) else []
        rows = list(given.values()) if isinstance(given, Mapping) else given
        declared = None
    if declared and space and declared != space:
        raise InputError(f"{given} is marked as {declared}, and the space {space} was given: leave that out.")
    points = _checked(rows) * _TO_RAS[declared or space or "RAS"]
    names = [name or str(number) for number, name in enumerate(names or [""] * len(points), start=1)]
    inputs = [describe_input(path) if is_path(given) else describe_content("<points>", points.tobytes())]
    return Landmarks(names, points, inputs, notes)


def markups_points(names: Sequence[str], points: Floats) -> bytes:
    """A .mrk.json file of (k, 3) points in RAS millimetres."""
    control_points = [
        {"label": name, "position": point, "positionStatus": "defined"}
        for name, point in zip(names, points.tolist(), strict=True)
    ]
    markup = {"type": "Fiducial", "coordinateSystem": "RAS", "controlPoints": control_points}
    return json.dumps({"@schema": _MARKUPS_SCHEMA, "markups": [markup]}).encode()


def markups_curve(points: Floats) -> bytes:
    """A .mrk.json file, as Slicer saves one, of the curve through (n, 3) points in RAS millimetres."""
    curve = {
        "type": "Curve",
        "coordinateSystem": "RAS",
        "controlPoints": [{"position": point, "positionStatus": "defined"} for point in points.tolist()],
        "display": {"glyphScale": 1.0, "pointLabelsVisibility": False},
    }
    return json.dumps({"@schema": _MARKUPS_SCHEMA, "markups": [curve]}).encode()


def _checked(rows: Any) -> Floats:
    try:
        points = np.atleast_2d(np.array(rows, float))
    except (TypeError, ValueError):
        points = np.full((1, 1), np.nan)
    if not points.size:
        raise InputError("There are no points: place at least one.")
    if points.shape[1:] != (3,) or not np.isfinite(points).all():
        raise InputError("Each point must be three finite numbers: give a markups file, a table or a (k, 3) array.")
    if len(points) > _MAX_POINTS:
        raise InputError(f"There are {len(points):,} points, over the limit of {_MAX_POINTS:,}: give fewer.")
    return points


def _of_markups(path: Path, notes: list[str]) -> tuple[list[str], list[Floats], str]:
    names = []
    points = []
    unplaced = 0
    try:
        for markup in json.loads(decode(path.read_bytes()))["markups"]:
            units = markup.get("coordinateUnits", "mm")
            in_mm = {"mm": 1.0, "um": 1e-3}[units if isinstance(units, str) else units[0]]
            for point in markup.get("controlPoints", ()):
                if point.get("positionStatus", "defined") != "defined":
                    unplaced += 1
                    continue
                names.append(str(point.get("label", "")))
                points.append(
                    in_mm * _TO_RAS[markup.get("coordinateSystem", "LPS")] * np.array(point["position"], float)
                )
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise damaged(path, "a markups file") from error
    if unplaced:
        notes.append(f"Left out {counted(unplaced, 'point')} that had not been placed.")
    return names, points, "RAS"


def _of_fcsv(path: Path) -> tuple[list[str], list[list[str]], str]:
    lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip()]
    declared = next((line.partition("=")[2].strip() for line in lines if line.startswith("# CoordinateSystem")), "0")
    if declared not in _FCSV_SPACES:
        raise InputError(f"{path} has the coordinate system {declared}: save it from Slicer in RAS or LPS.")
    rows = list(csv.reader(line for line in lines if not line.startswith("#")))
    names = [row[_FCSV_LABEL] if len(row) > _FCSV_LABEL else "" for row in rows]
    return names, [row[1:4] for row in rows], _FCSV_SPACES[declared]


def _of_table(path: Path, subject: str, notes: list[str]) -> tuple[list[str], list[list[float]], str | None]:
    """Slicer exports the columns r, a, s or l, p, s, which say the space."""
    refusals = []
    for axes in ("xyz", "ras", "lps"):
        try:
            table = read_table(path, list(axes))
            break
        except InputError as error:
            refusals.append(error)
    else:
        raise refusals[0]
    notes += table.notes
    rows = [(number, dict(zip(map(fold, table.header), cells, strict=True))) for number, cells in table.rows]
    if _lists_subjects(rows):
        rows = [(number, row) for number, row in rows if fold(row["id"]) == fold(subject)]
        if not rows:
            raise InputError(f"{path} has points of other ids, and none of {subject}: check the source, or the table.")
        notes.append(f"Only the table's rows of {subject} were taken.")
    for number, row in rows:
        if bad := [axis for axis in axes if not looks_numeric(row[axis])]:
            raise InputError(f"In {table.unit} {number} of {path}, {bad[0]} is '{row[bad[0]]}': give a number.")
    as_number = number_reader("of coordinates", [row[axis] for _, row in rows for axis in axes], table.delimiter)
    names = [next((row[column] for column in (*_NAME_COLUMNS, "id") if column in row), "") for _, row in rows]
    return names, [[as_number(row[axis]) for axis in axes] for _, row in rows], None if axes == "xyz" else axes.upper()


def _lists_subjects(rows: list[tuple[int, dict[str, str]]]) -> bool:
    """An id that is different in each row names the point."""
    ids = [row["id"] for _, row in rows if "id" in row]
    names = [row[column] for _, row in rows for column in _NAME_COLUMNS if column in row]
    return bool(ids) and (len(set(ids)) < len(ids) or len(set(names)) < len(names))
