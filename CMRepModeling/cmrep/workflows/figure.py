"""The `figure` job."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike, require_nameable, require_not_inputs, user_path, write_together
from cmrep.io.results.folders import REPORT, UNFINISHED, Contents, own_files
from cmrep.io.results.stored import COHORT_COMMANDS, ResultInput, StoredResult, name_of
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.options import AnalysisOptions, FigureOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.report import Report
from cmrep.reporting.drawing.canvas import POINTS_PER_INCH, POINTS_PER_MM, raster_of, svg_of
from cmrep.reporting.drawing.colour_scale import ColourScale
from cmrep.reporting.print_figure import figure_marks
from cmrep.stats.inference import ALPHA
from cmrep.study.maps import P_VALUES, SIGNED, MapSet, is_mode, maps_of
from cmrep.study.study import FAILED, open_study
from cmrep.words import listed
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, load_result

FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".svg": "SVG"}
_MAX_PIXELS = 10_000  # across; bounds the memory
_LEAST_P = 1e-12  # that a scale reaches by itself


@job("figure")
def figure(
    results: ResultInput | Iterable[ResultInput],
    output: PathLike,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Draws a map for print, with a colour bar, a scale bar and orientation marks. Its text is of 8 points at any size.

    Several results, or the groups of one, stand side by side at one scale and in one range of colours.

    Returns
    -------
    Result
        Its report has the `map`, its `range`, and `width_mm` and `height_mm`. If a result that it shows is not
        `good`, neither is this one, and the figure says so.

    Examples
    --------
    >>> import cmrep
    >>> drawn = cmrep.figure(cmrep.mesh("hippocampus"), "thickness.png", views="above,flat", range=(0, 12))
    >>> drawn.report["map"], drawn.report["width_mm"]
    ('Thickness', 85.0)
    """
    chosen = FigureOptions.among(options)
    path = user_path(output)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"The name of {path} chooses no format: end it in one of {', '.join(FORMATS)}.")
    require_nameable(path)
    width = chosen.width * POINTS_PER_MM
    if width * chosen.dpi / POINTS_PER_INCH > _MAX_PIXELS:
        raise InputError(f"The figure would be over {_MAX_PIXELS:,} pixels wide: lower --width or --dpi.")
    progress(Progress("Reading", 0.0))
    given = list(results) if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    sources = [part for each in given for part in _structures_of(_opened(each))]
    for folder in (each.folder for each in sources if each._files is None):
        require_not_inputs([path], own_files(folder))
    maps = _side_by_side(sources, [maps_of(each, chosen, AnalysisOptions.among(options)) for each in sources])
    scale = _scale_of(maps, chosen.range)
    progress(Progress("Drawing", 0.3))
    with unsolvable_as_input_error("The flat map"):
        marks, height = figure_marks(maps, chosen.views, scale, width, chosen.dpi)
    if (kind := FORMATS[path.suffix.lower()]) == "SVG":
        size = f'width="{chosen.width:g}mm" height="{height / POINTS_PER_MM:.2f}mm"'
        content = svg_of(marks, width, height, size).encode(errors="replace")
    else:
        content = raster_of(marks, width, height, chosen.dpi, kind)
    write_together({path: content})

    values = {"map": maps.array, "range": [scale.low, scale.high], "width_mm": float(chosen.width)}
    report = maps.report + Report(
        summary=f"A figure of {chosen.width:g} by {height / POINTS_PER_MM:.0f} mm. {maps.title}.",
        notes=chosen.without_effect(["views"], "on a bull's-eye") if maps.maps[0].surface is None else [],
        values=values | {"height_mm": height / POINTS_PER_MM},
        settings=options,
    )
    files = {path.name: content}
    return Result(path.resolve().parent, Contents(report, files).stamped("figure"))._holding(files)


def _opened(given: ResultInput) -> StoredResult:
    if isinstance(given, StoredResult):
        return given
    if (user_path(given) / UNFINISHED).exists():
        open_study(given)  # says how to resume it
    return load_result(user_path(given).parent if user_path(given).name == REPORT else given)


def _structures_of(result: StoredResult) -> list[StoredResult]:
    """Those of a run with --each, or else the result itself."""
    if "structures" not in result.report or result.folder is None:
        return [result]
    rows = [row for row in result.report["structures"] if row["status"] != FAILED]
    return [load_result(result.folder / row["folder"]) for row in rows]


def _side_by_side(sources: list[StoredResult], sets: list[MapSet]) -> MapSet:
    """Each is named by its folder. The faults of a cohort are those of subjects that its mean leaves out."""
    if not sets:
        raise InputError("No result was given: name at least one.")
    if len({(each.array, tuple(each.categories)) for each in sets}) > 1:
        raise InputError(f"These have unlike maps ({listed([each.array for each in sets])}): choose one with --map.")
    maps = []
    report = Report()
    not_good = []
    for number, (source, own) in enumerate(zip(sources, sets, strict=True), 1):
        name = f"Result {number}" if source.folder is None else Path(source.folder).resolve().name
        maps += [replace(each, name=f"{name} {each.name}".strip() if sets[1:] else each.name) for each in own.maps]
        report += own.report
        if not source.good and source.report["command"] not in COHORT_COMMANDS:
            problems = Report.from_json(source.report).problems
            report += Report(problems=[problems[0].of(f"{name_of(source)} is not good")])
            not_good.append(name)
    warning = f"Not a good result: {listed(not_good)}" if sets[1:] else "Not a good result"
    title = sets[0].title if len({each.title for each in sets}) == 1 else sets[0].title.partition(":")[0]
    return replace(sets[0], title=title, maps=maps, warning=warning if not_good else "", report=report)


def _scale_of(maps: MapSet, fixed: tuple[float, float] | None) -> ColourScale:
    values = np.concatenate([each.values[np.isfinite(each.values)] for each in maps.maps])
    if not len(values):
        raise InputError(f"{maps.array} has no values, as the result gives no finding: choose another --map.")
    if maps.categories:
        return ColourScale(0, len(maps.categories), categories=maps.categories)
    if maps.array in P_VALUES:
        low, high = fixed or (0, ALPHA)
        least = float(np.clip(values.min(), _LEAST_P, high / 10))
        return ColourScale(low if low > 0 else 10 ** np.floor(np.log10(least)), high, is_logarithmic=True)
    if fixed:
        return ColourScale(*fixed, is_signed=fixed[0] == -fixed[1])
    if (maps.array in SIGNED or is_mode(maps.array)) and (values.min() < 0 or maps.array != "Distance"):
        reach = float(np.abs(values).max()) or 1.0
        return ColourScale(-reach, reach, is_signed=True)
    low, high = float(values.min()), float(values.max())
    return ColourScale(low, high if high > low else low + 1)
