"""The results of `norms`, `deviation` and `change`."""

from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.norms import MEASURES, RESEARCH_USE, Reference, reference_files
from cmrep.io.results.stored import PAGE
from cmrep.medial.heart_segments import SEGMENT_NAMES
from cmrep.medial.uv_charts import flat_map
from cmrep.quality.assessment import Assessment, credits_of
from cmrep.quality.report import FIGURE_NAMES, Report, rounded
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.bulls_eye import bulls_eye
from cmrep.reporting.drawing.colours import DIVERGING, MISSING_GREY, colours_of
from cmrep.reporting.drawing.figures import flat_map_picture, surface_figure, within_boundary
from cmrep.reporting.drawing.pictures import Layer
from cmrep.reporting.drawing.plots import Line, line_plot
from cmrep.reporting.drawing.regions import regions_table
from cmrep.reporting.drawing.slices import slices_figure
from cmrep.reporting.drawing.views import letters_of, pictures
from cmrep.stats.inference import ALPHA
from cmrep.stats.norms import UNUSUAL_CENTILE
from cmrep.study.change import (
    MEASURED_CHANGE,
    PERCENT_CHANGE,
    REGIONAL_CHANGE,
    SCANS,
    SHIFTS,
    THICKENING,
    THICKNESS_CHANGE,
)
from cmrep.study.deviation import USUAL_CENTILES, Deviation
from cmrep.surfaces.mesh import Mesh
from cmrep.surfaces.surface import Surface
from cmrep.words import counted, listed

_CURVE_POINTS = 25
FIT_FOLDER = "fit"
Z_RANGE = 4.0  # of the colour scale, which is the same for every patient
_SIDE_WORDS = {"L": "left", "R": "right", "P": "posterior", "A": "anterior", "I": "inferior", "S": "superior"}
_MIDDLE = 0.5  # of the skeleton's root mean square radius
_SAME_METHOD = (
    "The comparison holds only if this structure was imaged and outlined in the same way as the reference's were."
)


def norms_contents(reference: Reference, skeleton: Surface, report: Report) -> Contents:
    names = [each.name for each in reference.covariates]
    given = f", given {listed(names)}" if names else ""
    of = f" for the {reference.structure.replace('-', ' ')}," if reference.structure else ""
    covariates = {each.name: each.choices() for each in reference.covariates}
    summary = f"A reference{of} of {counted(reference.largest.people, 'person', 'people')}{given}. {RESEARCH_USE}"
    report += Report(summary=summary, notes=credits_of(reference.template), values={"covariates": covariates})
    average = np.eye(len(reference.thickness.covariance))[0]
    low, expected, high = (reference.thickness.at_centile(average, each) for each in USUAL_CENTILES.values())
    usual = [
        (title, *(rounded(model.at_centile(average, each).item()) for each in USUAL_CENTILES.values()))
        for title, model in _titled(reference.measures, reference.regions).items()
    ]
    sections = [
        page.table(covariates.items(), ("Covariate", "In the reference")) if names else "",
        page.heading("An average person"),
        page.table(usual, ("Centile", *(f"{each:g}" for each in USUAL_CENTILES.values()))),
        surface_figure(skeleton, expected, "The expected thickness:", "mm"),
        surface_figure(skeleton, high - low, "The width of the range in which 95 % of people lie:", "mm"),
        *_centile_charts(reference),
    ]
    arrays = {"Thickness": expected, "Low": low, "High": high}
    files = {
        **reference_files(reference),
        "norms.vtk": vtk_bytes(skeleton.points, faces=skeleton.faces, point_arrays=arrays),
    }
    return page.with_page("Normative reference", Contents(report, files), sections)


def _titled(of_whole: dict[str, Any], of_regions: dict[str, Any]) -> dict[str, Any]:
    titled = {f"{MEASURES[key]}, {FIGURE_NAMES[key][1]}": each for key, each in of_whole.items()}
    return titled | {f"Thickness of {name}, mm": each for name, each in of_regions.items()}


def _centile_charts(reference: Reference) -> list[str]:
    """For each covariate that is a number, with the others at their means."""
    columns = np.eye(len(reference.thickness.covariance))
    starts = np.cumsum([1, *(len(each.centre) for each in reference.covariates)])
    figures = []
    for covariate, column in zip(reference.covariates, starts, strict=False):
        if covariate.levels:
            continue
        x = np.linspace(covariate.range[0], covariate.range[1], _CURVE_POINTS)
        design = columns[0] + np.outer(x - covariate.centre, columns[column])
        plots = []
        for title, model in _titled(reference.measures, reference.regions).items():
            lines = [
                Line(x, np.ravel([model.at_centile(row, each) for row in design]), f"Centile {each:g}")
                for each in USUAL_CENTILES.values()
            ]
            plots.append(line_plot(lines, covariate.name, title))
        figures.append(page.figure(plots, f"The usual range, by {covariate.name}."))
    return figures


def deviation_contents(
    name: str, fit: Assessment, of_fit: Contents, found: Deviation, people: int, report: Report
) -> Contents:
    """`of_fit` is the fit's own folder, and `people` are those of the reference."""
    skeleton = fit.meshes.medial
    regions = [_region(skeleton, found.arrays, peak) for peak in found.peaks]
    values: dict[str, Any] = {"unusual": None, "min_p_fwe": None, "regions": regions, "centiles": found.centiles}
    values["regional_centiles"] = found.regions
    sections = []
    if report.good:
        values["unusual"] = bool(regions) or any(each["unusual"] for each in found.centiles.values())
        values["min_p_fwe"] = float(found.arrays["p_fwe"].min())
        report += Report(summary=f"{_finding(regions, found.centiles, people)} {RESEARCH_USE}")
        sections = _sections(fit, found, regions)
    assert fit.shape is not None
    sections += [
        slices_figure(fit.shape.mask, fit.meshes.boundary, skeleton, fit.shape.image),
        f"<p>{page.link(f'{FIT_FOLDER}/{PAGE}', 'The fit')} has Dice {report.values['dice']:.3f}.</p>",
    ]
    files = {"deviation.vtk": vtk_bytes(skeleton.points, faces=skeleton.faces, point_arrays=found.arrays)}
    contents = Contents(
        report + Report(notes=[_SAME_METHOD], values=values), files | of_fit.as_subfolder(FIT_FOLDER, "fit")
    )
    return page.with_page(f"{name} against the norms", contents, sections, judged=False)


def _region(skeleton: Surface, arrays: dict[str, np.ndarray], peak: int) -> dict[str, Any]:
    return {
        "direction": "thinner" if arrays["z"][peak] < 0 else "thicker",
        "place": _place_in_words(skeleton, peak),
        "area_mm2": float(skeleton.vertex_areas()[arrays["Region"] == arrays["Region"][peak]].sum()),
        "peak_z": float(arrays["z"][peak]),
        "p_fwe": float(arrays["p_fwe"][peak]),
        "thickness_mm": float(arrays["Thickness"][peak]),
        "expected_mm": float(arrays["Expected"][peak]),
        "peak_ras": skeleton.points[peak].round(2).tolist(),
    }


def _place_in_words(skeleton: Surface, vertex: int) -> str:
    areas = skeleton.vertex_areas()
    offsets = skeleton.points - np.average(skeleton.points, axis=0, weights=areas)
    distances = np.linalg.norm(offsets, axis=1)
    if distances[vertex] < _MIDDLE * np.sqrt(np.average(distances**2, weights=areas)):
        return "middle"
    return ", ".join(_SIDE_WORDS[letter] for letter in letters_of(offsets[vertex] / distances[vertex]))


def _centile_in_words(centile: float) -> str:
    if min(centile, 100 - centile) < 0.1:
        return "below 0.1" if centile < 50 else "above 99.9"
    return f"{centile:.0f}" if 2 < centile < 98 else f"{centile:.1f}"


def _finding(regions: list[dict[str, Any]], centiles: dict[str, dict[str, Any]], people: int) -> str:
    kinds = [
        f"{direction} than expected in {counted(count, 'region')}"
        for direction in ("thinner", "thicker")
        if (count := sum(region["direction"] == direction for region in regions))
    ]
    local = f"it is {' and '.join(kinds)}" if kinds else "no region is unusual"
    whole = []
    for key, each in centiles.items():
        remark = ", which is unusual" if each["unusual"] else ""
        whole.append(f"{MEASURES[key]}: centile {_centile_in_words(each['centile'])}{remark}.")
    return f"Against {people:,} people, {local} (corrected p < {ALPHA}). {' '.join(whole)}"


def _sections(fit: Assessment, found: Deviation, regions: list[dict[str, Any]]) -> list[str]:
    meshes = fit.meshes
    colours = colours_of(np.nan_to_num(found.arrays["z"]), -Z_RANGE, Z_RANGE, DIVERGING)
    colours[np.isnan(found.arrays["z"])] = MISSING_GREY

    def figure(shown: Floats, caption: str) -> str:
        drawings = pictures(within_boundary(meshes.boundary, Layer(meshes.medial, shown)), size=260)
        drawings.append(flat_map_picture(flat_map(fit.model), shown, size=260))
        return page.figure(drawings, caption, page.legend(-Z_RANGE, Z_RANGE, "", DIVERGING))

    sections = [
        _centiles_table(_titled(found.centiles, found.regions)),
        figure(colours, "z: standard deviations thinner (blue) or thicker (red) than expected."),
    ]
    if regions:
        only_unusual = np.where(found.arrays["Region"][:, None] > 0, colours, MISSING_GREY)
        sections += [figure(only_unusual, "The unusual regions alone."), _regions_table(regions)]
    explanation = (
        f"Most healthy people have some patch with a z beyond 2. A region is called unusual only if fewer than "
        f"{ALPHA:.0%} of them deviate as far anywhere. A centile is unusual below {UNUSUAL_CENTILE:g} or above "
        f"{100 - UNUSUAL_CENTILE:g}. That nothing is unusual does not show that the structure is normal."
    )
    if found.regions:
        explanation += " The centiles of the named regions only describe: they are not corrected, and flag nothing."
    return [*sections, page.paragraph(explanation)]


def _centiles_table(centiles: dict[str, dict[str, Any]]) -> str:
    rows = [
        (
            title,
            rounded(each["value"]),
            rounded(each["expected"]),
            f"{rounded(each['low'])} to {rounded(each['high'])}",
            _centile_in_words(each["centile"]),
        )
        for title, each in centiles.items()
    ]
    return page.table(rows, ("Measure", "Patient", "Expected", "95 % of people", "Centile"))


def _regions_table(regions: list[dict[str, Any]]) -> str:
    rows = [
        (
            f"{each['direction'].capitalize()}: {each['place']}",
            *(rounded(each[key]) for key in ("area_mm2", "thickness_mm", "expected_mm", "peak_z")),
            f"{each['p_fwe']:.2g}",
            "{:.1f}, {:.1f}, {:.1f}".format(*each["peak_ras"]),
        )
        for each in regions
    ]
    header = ("Region", "Area, mm²", "Thickness, mm", "Expected, mm", "z", "Corrected p", "Peak at R, A, S")
    return page.table(rows, header)


def change_contents(change: Mesh, report: Report, fits: list[Contents]) -> Contents:
    skeleton = Surface(change.points, change.faces)
    files = {"change.vtk": vtk_bytes(change.points, faces=change.faces, point_arrays=change.arrays)}
    for name, fit in zip(SCANS, fits, strict=True):
        files |= fit.as_subfolder(name, "fit")
    before, after = (dict(fit.report.figure_rows()) for fit in fits)
    rows = [(name, before[name], after[name]) for name in before if name in after]
    links = " and ".join(page.link(f"{name}/{PAGE}", f"the {name}") for name in SCANS)
    maps = (
        (MEASURED_CHANGE, "Thickness lost (blue) and gained (red), as measured on the two inputs:", "mm"),
        (THICKNESS_CHANGE, "The same between the two models, which smooth over fine detail:", "mm"),
        (PERCENT_CHANGE, "That against the mean thickness:", "%"),
        (SHIFTS[0], "How far the inner side receded (blue) or grew (red). It is the hollow side of a wall:", "mm"),
        (SHIFTS[1], "The outer side, likewise:", "mm"),
    )
    reach = max(np.abs(change.arrays[name]).max() for name, _, unit in maps if unit == "mm")
    sections = [
        page.table(rows, ("", *(name.capitalize() for name in SCANS))),
        regions_table(report.values.get(REGIONAL_CHANGE, {}), "Change in"),
        _thickening_figure(report.values[THICKENING]) if THICKENING in report.values else "",
        *(
            surface_figure(skeleton, change.arrays[name], caption, unit, True, reach if unit == "mm" else None)
            for name, caption, unit in maps
        ),
        f"<p>The fits of {links} have reports of their own.</p>",
    ]
    return page.with_page("Change over time", Contents(report, files), sections, judged=False)


def _thickening_figure(by_name: dict[str, float]) -> str:
    values = np.array([by_name.get(name, np.nan) for name in SEGMENT_NAMES])
    reach = float(np.nanmax(np.abs(values)))
    eye = bulls_eye(values, "Thickening, %", -reach, reach, DIVERGING, is_named=len(by_name) == len(values))
    caption = "Each segment's change in mean thickness, against its baseline, seen from the apex:"
    return page.figure([eye], caption, page.legend(-reach, reach, "%", DIVERGING))
