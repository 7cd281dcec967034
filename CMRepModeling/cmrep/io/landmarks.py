"""Points and curves as Slicer's markups files, and named points from tables."""

import csv
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import damaged, decode, describe_content, describe_input, existing_file, is_path
from cmrep.io.tables.tables import read_table
from cmrep.stats.cells import looks_numeric, number_reader
from cmrep.words import counted, fold, listed

_MARKUPS_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
LANDMARK_SUFFIXES = (".json", ".fcsv", ".csv", ".tsv", ".txt", ".xlsx")
_TO_RAS = {"RAS": np.array([1, 1, 1]), "LPS": np.array([-1, -1, 1])}
_NAME_COLUMNS = ("landmark", "label", "name")
_FCSV_SPACES = {"0": "RAS", "1": "LPS", "RAS": "RAS", "LPS": "LPS"}
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"  # of a file that does not list them
_FCSV_STATUS = 14  # the column, which no header names
_UNPLACED = ("0", "1", "3")  # undefined, in preview, and missing
_NOT_DEFINED = re.compile(r"0([.,]0*)?|false|no")
_SUMMARY_ROWS = ("total", "sum", "mean", "average", "median", "sd", "grand total")
_MAX_POINTS = 2000


@dataclass(frozen=True)
class Landmarks:
    names: list[str]
    points: Floats  # (k, 3) RAS millimetres
    inputs: list[dict[str, str]]
    notes: list[str]


def read_landmarks(given: Any, space: str | None, subject: str, subjects: Collection[str] = ()) -> Landmarks:
    """From a file, (k, 3) numbers, or a dictionary of them by name. A table with ids gives the `subject`'s rows."""
    notes: list[str] = []
    rows: Any
    declared: str | None
    if is_path(given):
        path = existing_file(given)
        if path.suffix.lower() == ".json":
            names, rows, declared = _of_markups(path, notes, _markups_in(path))
        elif path.suffix.lower() == ".fcsv":
            names, rows, declared = _of_fcsv(path, notes)
        else:
            names, rows, declared = _of_table(path, subject, subjects, notes)
        if declared is None and space is None:
            declared = "LPS" if path.suffix.lower() == ".fcsv" else "RAS"  # as Slicer reads each
            notes.append(f"The points' file does not declare its space. {declared} was assumed; see --space.")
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


def read_curves(given: Any, space: str | None) -> list[tuple[str, Landmarks]]:
    """Each one's name and control points: from a dictionary of them, or from a file, which then gives the name."""
    if isinstance(given, Mapping):
        return [(str(name), read_landmarks(points, space, "")) for name, points in given.items()]
    path = existing_file(given)
    whole = read_landmarks(path, space, "")
    stem = re.sub(r"(\.m[rk][kp])?\.\w+$", "", path.name, flags=re.IGNORECASE)
    if path.suffix.lower() != ".json":
        return [(stem, whole)]
    markups = _markups_in(path)
    curves = []
    for number, markup in enumerate(markups, 1):
        name = str(markup.get("name") or (f"{stem} {number}" if markups[1:] else stem))
        curves.append((name, replace(whole, points=np.reshape(_of_markups(path, [], [markup])[1], (-1, 3)))))
    return curves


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


def _markups_in(path: Path) -> Any:
    try:
        return json.loads(decode(path.read_bytes()))["markups"]
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, "a markups file") from error


def _of_markups(path: Path, notes: list[str], markups: Any) -> tuple[list[str], list[Floats], str]:
    names = []
    points = []
    unplaced = 0
    try:
        for markup in markups:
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
    notes += _on_unplaced(unplaced)
    return names, points, "RAS"


def _on_unplaced(count: int) -> list[str]:
    return [f"Left out {counted(count, 'point')} that had not been placed."] if count else []


def _of_fcsv(path: Path, notes: list[str]) -> tuple[list[str], list[list[str]], str | None]:
    lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip()]
    comments = (line[1:].partition("=") for line in lines if line.startswith("#"))
    header = {fold(key): value.strip() for key, _, value in comments}
    rows = list(csv.reader(line for line in lines if not line.startswith("#")))
    columns = [fold(each) for each in header.get("columns", _FCSV_COLUMNS).split(",")]
    is_of_slicer_3 = columns[0] == "label"  # which knew only RAS
    declared = header.get("coordinatesystem", "RAS" if is_of_slicer_3 else None)
    if declared not in (None, *_FCSV_SPACES):
        raise InputError(f"{path} has the coordinate system {declared}: save it from Slicer in RAS or LPS.")
    placed = [row for row in rows if "".join(row[_FCSV_STATUS : _FCSV_STATUS + 1]).strip() not in _UNPLACED]
    notes += _on_unplaced(len(rows) - len(placed))
    names = [dict(zip(columns, row, strict=False)).get("label", "") for row in placed]
    return names, [row[1:4] for row in placed], declared and _FCSV_SPACES[declared]


def _of_table(
    path: Path, subject: str, subjects: Collection[str], notes: list[str]
) -> tuple[list[str], list[list[float]], str | None]:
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
    if summaries := [row for row in rows if any(fold(cell).rstrip(":") in _SUMMARY_ROWS for cell in _titles(row[1]))]:
        notes.append(f"Left out {table.unit} {listed([str(number) for number, _ in summaries])}, which sums up others.")
        rows = [row for row in rows if row not in summaries]
    if _lists_subjects(rows, subjects):
        rows = [(number, row) for number, row in rows if fold(row["id"]) == fold(subject)]
        if not rows:
            raise InputError(f"{path} has points of other ids, and none of {subject}: check the source, or the table.")
        notes.append(f"Only the table's rows of {subject} were taken.")
    placed = [(number, row) for number, row in rows if not _NOT_DEFINED.fullmatch(fold(row.get("defined", "1")))]
    notes += _on_unplaced(len(rows) - len(placed))
    rows = placed
    for number, row in rows:
        if bad := [axis for axis in axes if not looks_numeric(row[axis])]:
            raise InputError(f"In {table.unit} {number} of {path}, {bad[0]} is '{row[bad[0]]}': give a number.")
    as_number = number_reader("of coordinates", [row[axis] for _, row in rows for axis in axes], table.delimiter)
    names = [next(iter(_titles(row)), "") for _, row in rows]
    return names, [[as_number(row[axis]) for axis in axes] for _, row in rows], None if axes == "xyz" else axes.upper()


def _titles(row: dict[str, str]) -> list[str]:
    return [row[column] for column in (*_NAME_COLUMNS, "id") if column in row]


def _lists_subjects(rows: list[tuple[int, dict[str, str]]], subjects: Collection[str]) -> bool:
    """An id that is different in each row names the point, unless all are among the cohort's `subjects`.

    Points are often numbered from 1, as subjects may be too. Those that also have names of their own stay points.
    """
    ids = [row["id"] for _, row in rows if "id" in row]
    names = [row[column] for _, row in rows for column in _NAME_COLUMNS if column in row]
    are_subjects = set(map(fold, ids)) <= set(map(fold, subjects)) and not names
    return bool(ids) and (len(set(ids)) < len(ids) or len(set(names)) < len(names) or are_subjects)
