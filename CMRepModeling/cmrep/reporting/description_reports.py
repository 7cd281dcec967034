"""The results of `skeleton`, `spharm` and `curve`, and what a cohort of curves adds."""

import numpy as np

from cmrep.arrays import Floats
from cmrep.curves.features import STATIONS, Tube
from cmrep.curves.profiles import variance_reduction
from cmrep.curves.sections import TubeSections
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.harmonics import COEFFICIENTS_FILE, coefficients_csv
from cmrep.io.tables.tables import csv_bytes
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.colours import CATEGORIES, colours_of, rgb
from cmrep.reporting.drawing.figures import finding_sections, spheres, surface_figure
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.plots import Line, line_plot
from cmrep.reporting.drawing.slices import slices_figure
from cmrep.reporting.drawing.views import pictures
from cmrep.spharm.from_mask import SpharmFit
from cmrep.surfaces.paths import arc_lengths, resample_polyline
from cmrep.surfaces.proximity import signed_distance
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import Skeleton
from cmrep.voxels.shape import Shape

PROFILE = "profile.csv"
PROFILES = "profiles.csv"
DIAMETER_COLUMNS = ("equivalent_diameter_mm", "least_diameter_mm", "largest_diameter_mm")
_SIZE_ARRAYS = ("Area", "Diameter", "LeastDiameter", "LargestDiameter")
_ALONG = "Along the curve, mm"
_BEADS = 250  # that draw the curve
_BEADS_ACROSS_PICTURE = 130  # bead radii
_MAX_PLOTTED = 60  # profiles; more would hide each other


def skeleton_contents(title: str, shape: Shape, found: Skeleton, smoothed: Surface, report: Report) -> Contents:
    sheet_of_lines = np.full(len(found.bridges), -1)  # the lines that join sheets belong to none
    sections = finding_sections(report, shape, smoothed)
    sections += [page.table(report.figure_rows()), *_figures(found, smoothed)]
    files = {
        "skeleton.vtk": vtk_bytes(
            found.surface.points,
            faces=found.surface.faces,
            lines=found.bridges,
            point_arrays={"Radius": found.radius},
            cell_arrays={"Sheet": np.r_[sheet_of_lines, found.sheet]},
        ),
        "smoothed.vtk": vtk_bytes(smoothed.points, faces=smoothed.faces),
    }
    return page.with_page(title, Contents(report, files), sections)


def _figures(found: Skeleton, surface: Surface) -> list[str]:
    corners = found.surface.faces.ravel()
    limits = float(found.radius.min()), float(found.radius.max())
    facets = Surface(found.surface.points[corners], np.arange(len(corners)).reshape(-1, 3))
    by_sheet = rgb(CATEGORIES)[np.repeat(found.sheet, 3) % len(CATEGORIES)]
    shares = [(number, f"{share:.1%}") for number, share in enumerate(found.contributions)]

    def views(colours: np.ndarray) -> list[str]:
        return pictures([Layer(surface, BONE, 0.35), Layer(facets, colours)])

    return [
        page.figure(views(colours_of(found.radius[corners], *limits)), "Radius:", page.legend(*limits)),
        page.figure(views(by_sheet), "One colour for each sheet."),
        page.table(shares, ("Sheet", "Volume that it alone fills")),
    ]


def spharm_contents(title: str, shape: Shape, fit: SpharmFit, report: Report) -> Contents:
    boundary = fit.boundary
    x, y, z = icosphere(report.settings["subdivisions"]).points.T
    arrays = {
        "Distance": signed_distance(shape.surface(), boundary.points),
        "Theta": np.arccos(np.clip(z, -1, 1)),
        "Phi": np.arctan2(y, x),
    }
    sections = [
        *finding_sections(report, shape, boundary),
        page.table(report.figure_rows()),
        surface_figure(boundary, arrays["Theta"], "The angle from the north pole:", "rad"),
        surface_figure(
            boundary, arrays["Distance"], "The distance from the target, positive outside:", "mm", signed=True
        ),
        slices_figure(shape.mask, boundary, image=shape.image),
    ]
    surface = fit.sphere_map.surface
    files = {
        "boundary.vtk": vtk_bytes(boundary.points, faces=boundary.faces, point_arrays=arrays),
        "surface.vtk": vtk_bytes(surface.points, faces=surface.faces),
        "sphere.vtk": vtk_bytes(fit.sphere_map.positions, faces=surface.faces),
        COEFFICIENTS_FILE: coefficients_csv(fit.series),
    }
    return page.with_page(title, Contents(report, files), sections)


def tube_layers(surface: Surface, curve: Floats) -> list[Layer]:
    bead_radius = np.ptp(surface.points, axis=0).max() / _BEADS_ACROSS_PICTURE
    beads, _ = spheres(resample_polyline(curve, _BEADS), np.full(_BEADS, bead_radius), subdivisions=0)
    return [Layer(surface, BONE, 0.6), Layer(beads, np.array([0.85, 0.1, 0.1]))]


def curve_contents(title: str, shape: Shape, tube: Tube, sections: TubeSections, report: Report) -> Contents:
    surface = tube.surface
    profile = sections.profile(tube)
    sizes = np.array([sections.area, sections.equivalent, sections.least, sections.largest])
    sizes[:, ~sections.kept] = np.nan
    diameter = sizes[1, sections.nearest_to(tube.gof)]
    diameter[sections.on_branch(tube.gof, tube.radius)] = np.nan
    plot = line_plot([Line(STATIONS * tube.length, 2 * profile, "Thickness")], _ALONG, "Thickness, mm")
    parts = [
        *finding_sections(report, shape, surface),
        page.table(report.figure_rows()),
        page.figure(pictures(tube_layers(surface, tube.curve)), "The curve."),
        *_diameter_figures(sections, surface, diameter),
        page.figure([plot], "Twice the mean distance from the curve to the surface."),
        surface_figure(surface, tube.radius, "The distance from the curve:", "mm"),
        surface_figure(surface, tube.gof, "The global orientation function:", ""),
    ]
    on_surface = {"GOF": tube.gof, "Radius": tube.radius, "Thickness": 2 * tube.radius, "Diameter": diameter}
    curve_gof = arc_lengths(tube.curve) / tube.length
    on_curve = {"Radius": np.interp(curve_gof, STATIONS, profile)}
    on_curve |= dict(zip(_SIZE_ARRAYS, sizes[:, sections.nearest_to(curve_gof)], strict=True))
    files = {
        "curve.vtk": vtk_bytes(tube.curve, lines=[np.arange(len(tube.curve))], point_arrays=on_curve),
        "surface.vtk": vtk_bytes(surface.points, faces=surface.faces, point_arrays=on_surface),
        PROFILE: _profile_csv(sections, profile, sizes),
    }
    return page.with_page(title, Contents(report, files), parts)


def _profile_csv(sections: TubeSections, profile: Floats, sizes: Floats) -> bytes:
    at = sections.at_stations
    places = np.c_[STATIONS, sections.along[at], profile, 2 * profile, sections.centres[at]]
    rows = [
        [*place, *([None] * len(own) if reason else own), reason]
        for place, own, reason in zip(places.tolist(), sizes.T[at].tolist(), sections.left_out[at], strict=True)
    ]
    header = ["gof", "along_mm", "radius_mm", "thickness_mm", "x", "y", "z", "area_mm2", *DIAMETER_COLUMNS, "left_out"]
    return csv_bytes(header, rows)


def _diameter_figures(sections: TubeSections, surface: Surface, diameter: Floats) -> list[str]:
    if not sections.kept.any():
        return []
    named = {"Equivalent": sections.equivalent, "Least": sections.least, "Largest": sections.largest}
    lines = [
        Line(sections.along[run], values[run], name) for name, values in named.items() for run in sections.stretches("")
    ]
    zero = Line(sections.along[[0, -1]], np.zeros(2))  # or an even tube's noise would fill the plot
    caption = "Diameters across the curve. Forks, cuts and ends are left out."
    return [
        page.figure([line_plot([*lines, zero], _ALONG, "Diameter, mm")], caption),
        surface_figure(surface, diameter, "The equivalent diameter, grey where it is left out:", "mm"),
    ]


def profiles_contents(ids: list[str], before: Floats, after: Floats, warps: Floats) -> tuple[Contents, str]:
    """From (subjects, stations) radii before and after their registration. Also a figure for the cohort's page."""
    variances, reduction = variance_reduction(before, after)
    table = [
        [subject, *values]
        for subject, *columns in zip(ids, before, after, warps, strict=True)
        for values in np.c_[STATIONS, np.transpose(columns)].tolist()
    ]
    contents = Contents(
        Report(values={"profile_variance_mm2": variances, "variance_reduction": reduction, "registered": ids}),
        {PROFILES: csv_bytes(["id", "gof", "radius_mm", "registered_radius_mm", "own_gof"], table)},
    )
    plots = [_profile_plot(before, "Before registration"), _profile_plot(after, "After registration")]
    caption = f"The profiles and their mean. Registration lowered their variance by {reduction:.0%}."
    return contents, page.figure(plots, caption)


def _profile_plot(profiles: Floats, name: str) -> str:
    lines = [Line(STATIONS, profile) for profile in profiles[:_MAX_PLOTTED]]
    return line_plot(
        [*lines, Line(STATIONS, profiles.mean(0), name)], "Place along the curve, from 0 to 1", "Radius, mm"
    )
