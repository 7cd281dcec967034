"""Finding a map in any result, by its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.arrays import Bools, Floats
from cmrep.errors import InputError
from cmrep.io.results.stored import CHANGE_A_COHORT, StoredResult, name_of
from cmrep.medial.heart_segments import SEGMENT_NAMES
from cmrep.medial.outputs import MEASURED, TEMPLATE_REGION
from cmrep.numerics.vectors import dot
from cmrep.options import AnalysisOptions, FigureOptions
from cmrep.quality.regions import TEMPLATE_REGIONS
from cmrep.quality.report import Report
from cmrep.stats.columns import Row
from cmrep.stats.design_checks import groups_of
from cmrep.stats.inference import ALPHA
from cmrep.study.change import MEASURED_CHANGE, PERCENT_CHANGE, SHIFTS, THICKENING, THICKNESS_CHANGE
from cmrep.study.study import DISPLACEMENT, Study, is_sampled, open_study
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.words import fold, listed

BULLS_EYES = {
    "segments": "Mean wall thickness (mm)",
    "segment_maxima": "Largest wall thickness in a slice (mm)",
    THICKENING: "Wall thickening (%)",
}
P_VALUES = {
    "p_fwe": "Family-wise p",
    "p_tfce": "TFCE p",
    "p_cluster": "Cluster p",
    "q": "False discovery rate",
    "p": "Uncorrected p",
    "p_permuted": "Uncorrected p, permuted",
}
SIGNED = {
    "t": "t",
    "z": "Deviation from the norm (z)",
    "effect": "Effect",
    "d": "Standardised effect",
    "r": "Correlation",
    "Difference": "Difference (mm)",
    "Distance": "Distance (mm)",
    DISPLACEMENT: "Displacement (mm)",
    MEASURED_CHANGE: "Change in measured thickness (mm)",
    THICKNESS_CHANGE: "Change in the model's thickness (mm)",
    PERCENT_CHANGE: "Change in thickness (%)",
    SHIFTS[0]: "Growth of the inner side (mm)",
    SHIFTS[1]: "Growth of the outer side (mm)",
    THICKENING: BULLS_EYES[THICKENING],
}
_TITLES = BULLS_EYES | P_VALUES | SIGNED | {MEASURED: "Measured thickness (mm)", TEMPLATE_REGION: "Region"}
_TITLES |= {name: f"{name} (mm)" for name in ("Thickness", "Radius", "Span", "Diameter", "Depth", "Expected")}
_TITLES |= {"Low": "Centile 2.5 of thickness (mm)", "High": "Centile 97.5 of thickness (mm)"}
# A result's own map is the first of these that it has, on the first of those meshes.
_USUAL_MAPS = ("t", "F", "z", MEASURED_CHANGE, THICKNESS_CHANGE, "Intensity", "Diameter", "Thickness", "Difference")
_USUAL_MESHES = ("stats", "deviation", "change", "norms", "difference", "medial", "skeleton", "surface")
CATEGORIES = ("Region", "Sheet", "Segment", "Side", "Seam", "Missing", "cluster")
_CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|<|>)\s*(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*")
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_OPPOSITES = {"<": "of {} or more", "<=": "above {}", ">": "of {} or less", ">=": "below {}"}
_MAX_GROUPS = 12


@dataclass(frozen=True)
class ScalarMap:
    name: str  # of its result or its group; empty if it stands alone
    values: Floats  # at the surface's vertices, or without one, in a heart's segments
    surface: Surface | None = None
    is_shown: Bools | bool = True

    @property
    def shown_values(self) -> Floats:
        return np.where(self.is_shown & np.isfinite(self.values), self.values, np.nan)


@dataclass(frozen=True)
class MapSet:
    array: str
    title: str
    maps: list[ScalarMap]
    grey: str = "No value"  # what that colour means
    categories: Sequence[str] = ()  # the names of the values 0, 1, ..., if they are no measure
    warning: str = ""  # that the figure must bear
    report: Report = Report()


def maps_of(result: StoredResult, options: FigureOptions, analysis: AnalysisOptions) -> MapSet:
    if result.report["command"] in ("cohort", *CHANGE_A_COHORT) or (options.by and result.report["command"] == "mrep"):
        return _of_cohort(result, options, analysis)
    if options.by or analysis.where:
        raise InputError(f"{name_of(result)} is no cohort: leave out --by and --where, or give its cohort's folder.")
    stem, _, wanted = (options.map or "").rpartition(":")
    if (key := _spelled(wanted, [each for each in BULLS_EYES if each in result.report])) is not None:
        return MapSet(key, _TITLES[key], [ScalarMap("", _by_segment(result.report[key]))])
    meshes = _meshes_of(result)
    arrays = [
        (own, name)
        for own, mesh in meshes.items()
        for name, values in (mesh.arrays | mesh.cell_arrays).items()
        if values.ndim == 1 and fold(stem) in ("", fold(own))
    ]
    names = list(dict.fromkeys(name for _, name in arrays))
    usual = [name for name in (*_USUAL_MAPS, *names) if name in names and (name != "z" or result.good)]
    if (name := _spelled(wanted, names) if wanted else next(iter(usual), None)) is None:
        choices = [*(each for each in BULLS_EYES if each in result.report), *names]
        remedy = f"choose from {listed(choices)}" if choices else "give a result that has a surface with values"
        raise InputError(f"{name_of(result)} has no map{f' {options.map}' if options.map else ''}: {remedy}.")
    holders = [own for own, each in arrays if each == name]
    groups = {own: group for group, own in result.report.get("group_means", {}).items() if own in holders}
    only = options.only or (f"p_fwe<{ALPHA}" if name in ("t", "F") and not wanted else "")
    if name in P_VALUES and not only:
        only = f"{name}<{options.range[1] if options.range else ALPHA}"
    maps = [_on_mesh(groups.get(own, ""), meshes[own], name, only) for own in groups or holders[:1]]
    found = MapSet(name, _title(name, holders[0], result.report), maps)
    if only:
        array, relation, limit = _parsed(only)
        grey = f"{P_VALUES.get(array, array)} {_OPPOSITES[relation].format(f'{limit:g}')}"
        found = replace(
            found, grey=grey + (", or no value" if any(np.isnan(each.values).any() for each in maps) else "")
        )
    return _as_categories(found, result.report)


def _spelled(wanted: str, names: Sequence[str]) -> str | None:
    return wanted if wanted in names else next((each for each in names if fold(each) == fold(wanted)), None)


def _meshes_of(result: StoredResult) -> dict[str, Mesh]:
    """Those of triangles, the usual ones first."""
    files = [Path(name) for name in result.report["files"] if "/" not in name]
    models = [each.stem for each in files if each.suffix.lower() == ".cmrep"]
    stems = [each.stem for each in files if each.suffix == ".vtk" and each.stem not in models]
    stems = stems or (["medial", "boundary"] if models else [])
    meshes = {stem: result.mesh(stem) for stem in dict.fromkeys([*_USUAL_MESHES, *stems]) if stem in stems}
    return {stem: _with_modes_outwards(mesh) for stem, mesh in meshes.items() if len(mesh.faces)}


def _with_modes_outwards(mesh: Mesh) -> Mesh:
    """A mode is stored as vectors, and drawn as their part along the normals."""
    modes = {name: values for name, values in mesh.arrays.items() if is_mode(name) and values.ndim == 2}
    if not modes:
        return mesh
    normals = Surface(mesh.points, mesh.faces).vertex_normals()
    return replace(mesh, arrays=mesh.arrays | {name: dot(values, normals) for name, values in modes.items()})


def is_mode(array: str) -> bool:
    return bool(re.fullmatch(r"Mode\d+", array))


def _parsed(condition: str) -> tuple[str, str, float]:
    if not (found := _CONDITION.fullmatch(condition)):
        raise InputError(f"--only {condition} is not understood: give an array and a limit, as in p_fwe<0.05.")
    return found[1], found[2], float(found[3])


def _on_mesh(title: str, mesh: Mesh, name: str, only: str) -> ScalarMap:
    is_shown: Any = True
    if only:
        wanted, relation, limit = _parsed(only)
        if (array := _spelled(wanted, list(mesh.arrays))) is None or mesh.arrays[array].ndim > 1:
            raise InputError(f"The mesh has no array {wanted} for --only: choose from {listed(list(mesh.arrays))}.")
        is_shown = _COMPARISONS[relation](mesh.arrays[array], limit)
    if name in mesh.arrays:
        return ScalarMap(title, mesh.arrays[name].astype(float), Surface(mesh.points, mesh.faces), is_shown)
    corners = mesh.faces.ravel()
    surface = Surface(mesh.points[corners], np.arange(len(corners)).reshape(-1, 3))
    return ScalarMap(
        title, np.repeat(mesh.cell_arrays[name], 3).astype(float), surface, only == "" or is_shown[corners]
    )


def _title(name: str, mesh: str, report: Mapping[str, Any]) -> str:
    title = f"{name}: outwards for one standard deviation (mm)" if is_mode(name) else _TITLES.get(name, name)
    if report["command"] != "stats":
        return title
    feature = _TITLES.get(report["settings"]["feature"], report["settings"]["feature"])
    if name == "Difference":
        return f"Distance outside the mean of {next(iter(report['group_means']))} (mm)"
    if name in ("mean", "n") or mesh.startswith("group_"):
        return {"mean": f"Mean {feature[0].lower()}{feature[1:]}", "n": "Subjects"}.get(name, title)
    contrast = {each["mesh"]: each["contrast"] for each in report.get("contrasts", ())}.get(mesh, report["contrast"])
    return f"{title}: {feature if name == 'effect' else feature.removesuffix(' (mm)')}, {contrast}"


def _as_categories(found: MapSet, report: Mapping[str, Any]) -> MapSet:
    if found.array == TEMPLATE_REGION and TEMPLATE_REGIONS in report:
        maps = [replace(each, values=np.where(each.values, each.values - 1, np.nan)) for each in found.maps]
        return replace(found, maps=maps, categories=list(report[TEMPLATE_REGIONS]), grey="None")
    if found.array not in (*CATEGORIES, TEMPLATE_REGION):
        return found
    numbers = np.unique(np.concatenate([each.values for each in found.maps]))
    maps = [replace(each, values=np.searchsorted(numbers, each.values).astype(float)) for each in found.maps]
    return replace(found, maps=maps, categories=[f"{each:g}" for each in numbers])


def _by_segment(by_name: Mapping[str, float]) -> Floats:
    return np.array([by_name.get(name, np.nan) for name in SEGMENT_NAMES])


def _of_cohort(result: StoredResult, options: FigureOptions, analysis: AnalysisOptions) -> MapSet:
    """Each group's mean, on its mean shape."""
    if options.only:
        raise InputError("A cohort's mean has no other array for --only: leave that out.")
    study = open_study(result).where(analysis.where)
    if (key := _spelled(options.map or "", list(BULLS_EYES))) is not None:
        rows, report = study.usable(analysis.include_poor, min_subjects=1)
        named = [row for row in rows if len(row.get(key, ())) == len(SEGMENT_NAMES)]
        if not named:
            raise InputError(f"No subject of {name_of(result)} has all its {key}: choose another --map.")
        if len(named) < len(rows):
            report += Report(warnings=[f"Left out {len(rows) - len(named)} whose walls are not all named."])
        values = np.array([_by_segment(row[key]) for row in named])
        groups, of_groups = _groups(study, named, options.by)
        maps = [ScalarMap(name, values[members].mean(0)) for name, members in groups.items()]
        return MapSet(key, _TITLES[key], maps, report=report + of_groups)
    usual = "Thickness" if study.report["feature"] == "Radius" and study.method != "mrep" else study.report["feature"]
    feature = study.feature(options.map or usual)
    if feature.name == DISPLACEMENT and options.by is None:
        raise InputError("Displacement is from the subjects' mean, so its own mean is zero: give groups with --by.")
    rows, report = study.usable(analysis.include_poor, is_sampled(feature.mesh), min_subjects=1, partial=True)
    aligned = study.aligned(feature.mesh, rows, arrays=[feature.name])
    values = aligned.values(feature.name)
    study.blank_missing(feature, rows, values)
    if not len(aligned.mean.faces):
        raise InputError(f"{feature.mesh} has no triangles to draw: choose another --map.")
    groups, of_groups = _groups(study, rows, options.by)
    maps = []
    for name, members in groups.items():
        known = np.isfinite(values[members])
        means = values[members].sum(0, where=known) / np.where(known.any(0), known.sum(0), np.nan)
        maps.append(ScalarMap(name, means, Surface(aligned.points[members].mean(0), aligned.mean.faces)))
    title = _TITLES.get(feature.name, feature.name)
    return MapSet(feature.name, f"Mean {title[0].lower()}{title[1:]}", maps, report=report + of_groups)


def _groups(study: Study, rows: list[Row], by: str | None) -> tuple[dict[str, Bools], Report]:
    """Which rows each has, by its title."""
    if by is None:
        return {f"n = {len(rows)}": np.ones(len(rows), bool)}, Report()
    column = study.columns.find(by)
    levels = column.levels(rows)
    if not 0 < len(levels) <= _MAX_GROUPS:
        raise InputError(f"{column.name} has {len(levels)} values: give --by a column of up to {_MAX_GROUPS} groups.")
    groups = {}
    for level, members in groups_of(rows, column, levels).items():
        groups[f"{level} (n = {len(members)})"] = np.array([row in members for row in rows])
    lacking = [row["id"] for row in rows if column.is_missing(row)]
    return groups, Report(warnings=[f"Left out {listed(lacking)}, whose {column.name} is missing."] if lacking else [])
