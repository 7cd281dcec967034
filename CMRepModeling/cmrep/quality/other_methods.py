"""The assessments of results that are no cm-reps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cmrep.arrays import Floats
from cmrep.curves.features import Tube
from cmrep.curves.sections import CUT, FORK, THIN, TubeSections
from cmrep.medial.sampling import ImageSamples
from cmrep.medial.validity import find_violations
from cmrep.numerics.vectors import norm
from cmrep.options import QualityOptions, SpharmOptions
from cmrep.quality.judgement import WRONG_SIDE, judge
from cmrep.quality.prepared import PreparedShape
from cmrep.quality.report import Problem, Report
from cmrep.spharm.from_mask import SpharmFit
from cmrep.sulci.naming import Sulcus
from cmrep.sulci.network import Network
from cmrep.surfaces.parameterization.sphere_map import SphereMap
from cmrep.surfaces.paths import arc_lengths
from cmrep.surfaces.proximity import DistanceField, self_intersecting_faces
from cmrep.surfaces.surface import Surface
from cmrep.voronoi.skeleton import MIN_OVERLAP, Skeleton
from cmrep.words import at_place, counted, listed

_MIN_ELONGATION = 1.4  # below it, a shape is too round to have a long axis
_OUTSIDE_TOLERANCE = 0.01  # in mean radii, as the curve's ends lie on the surface
_LEFT_OUT = {FORK: "forks or has a side part", CUT: "is cut off", THIN: "is too thin for a section"}
_MAX_PLACES = 3  # in a sentence
_MIN_SMOOTHED_DICE = 0.8  # below it, the skeleton is that of another shape than the input
_MAX_SHARE_OUTSIDE = 0.05  # of the model; up to this is the image's border cutting its tip, and only a warning
_MAX_BRIDGED = 0.5  # share of a curve
_MAX_END_GAP = 5.0  # mm; a place farther from the skeleton was probably given in another space


def assess_surface(surface: Surface, remedy: str = "Do not use its measurements.") -> Report:
    """Of a closed surface that has no skeleton."""
    places = surface.points[surface.faces[self_intersecting_faces(surface), 0]]
    problems = [
        Problem("The surface is not valid, as it passes through itself.", remedy, f"It does so {at_place(each)}.")
        for each in places[:1]
    ]
    return Report(
        summary="The surface is valid.", valid=not problems, problems=problems, values={"volume_mm3": surface.volume()}
    )


def assess_sphere_map(sphere_map: SphereMap) -> Report:
    folded = sphere_map.folded_count()
    problems = (
        [Problem(f"The map to the sphere has {counted(folded, 'folded triangle')}.", "Smooth the segmentation.")]
        if folded
        else []
    )
    return Report(valid=not folded, problems=problems, values={"folded_triangles": folded})


def assess_spharm(fit: SpharmFit, prepared: PreparedShape, settings: SpharmOptions) -> Report:
    series = fit.series
    remedy = "Try a higher degree."
    judged = judge(fit.boundary, prepared, settings, remedy)
    warnings = [WRONG_SIDE.format(side=settings.side)] if series.wrong_side else []
    if series.doubtful:
        warnings.append("The shape is nearly symmetric, so its points may not match those of other shapes.")
    notes = []
    if fit.untangling_shift:
        notes.append(f"The series crossed itself, and was moved by up to {fit.untangling_shift:.2g} mm to undo that.")
    values = {
        "area_distortion": fit.sphere_map.area_distortion(),
        # A solid ellipsoid's variance along an axis is a fifth of that semi-axis squared.
        "semi_axes_mm": np.sqrt(5 * np.abs(np.linalg.eigvalsh(fit.boundary.spread())[::-1])).tolist(),
        "ellipsoid_semi_axes_mm": np.linalg.svd(series.ellipsoid, compute_uv=False).tolist(),
        "axes_ras": series.axes.T[::-1].tolist(),
        "mirrored": series.mirrored,
        "pose_doubtful": series.doubtful or series.wrong_side,
    }
    summary = Report(
        summary=f"Harmonics to degree {settings.degree} overlap the target with Dice {judged.values['dice']:.3f}."
    )
    validity = assess_sphere_map(fit.sphere_map) + assess_surface(fit.boundary, remedy)
    return summary + validity + judged + Report(warnings=warnings, notes=notes, values=values)


def is_too_round(tube: Tube) -> bool:
    return tube.elongation() < _MIN_ELONGATION


def assess_curve(tube: Tube, sections: TubeSections, prepared: PreparedShape, quality: QualityOptions) -> Report:
    judged = judge(tube.surface, prepared, quality, "Segment it on a finer grid.")
    is_wall = sections.is_wall(tube.gof, tube.radius)
    is_whole = ~np.isin(sections.left_out[sections.at_stations], [FORK, CUT])
    if not (is_wall.any() and is_whole.any()):  # the report says so, and still gives the figures of the whole
        is_wall[:] = is_whole[:] = True
    mean_radius = float(np.average(tube.radius, weights=is_wall * tube.surface.vertex_areas()))
    checked = np.r_[tube.curve[1:-1], (tube.curve[1:] + tube.curve[:-1]) / 2]
    heights = DistanceField(tube.surface).with_winding_check(checked)
    problems = []
    if heights.max() > _OUTSIDE_TOLERANCE * mean_radius:
        place = f"It does so {at_place(checked[heights.argmax()])}."
        problems.append(
            Problem(
                "The curve leaves the shape, where it is very thin or sharply bent.",
                "Check the segmentation there.",
                place,
            )
        )
    values = {
        "target_volume_mm3": judged.values["target_volume_mm3"],
        "length_mm": tube.length,
        "mean_thickness_mm": 2 * mean_radius,
        "max_thickness_mm": float(2 * sections.profile(tube)[is_whole].max()),
        "volume_mm3": tube.surface.volume(),
        "elongation": tube.elongation(),
    }
    summary = f"The curve is {tube.length:.3g} mm long, and stays inside the shape."
    warnings = ["The shape has no long axis, so its curve is arbitrary."] if is_too_round(tube) else []
    own = Report(
        summary=summary, valid=not problems, problems=problems, warnings=warnings, settings=quality.settings("accept")
    )
    return own + replace(judged, values=values) + _assess_sections(sections)


def _assess_sections(sections: TubeSections) -> Report:
    stretches: list[dict[str, Any]] = []
    warnings: list[str] = []
    notes: list[str] = []
    for reason, what in _LEFT_OUT.items():
        runs = sections.stretches(reason)
        spans = [sections.along[run][[0, -1]].tolist() for run in runs]
        middles = sections.centres[[(run.start + run.stop) // 2 for run in runs]].round(2).tolist()
        for (start, stop), middle in zip(spans, middles, strict=True):
            stretches.append({"reason": reason, "from_mm": start, "to_mm": stop, "ras": middle})
        if runs:
            where = listed([at_place(each) for each in middles], _MAX_PLACES)
            length = np.count_nonzero(sections.left_out == reason) * sections.along[1]
            sentence = f"The shape {what} {where}. The figures leave out {length:.3g} mm of the curve for that."
            (notes if reason == CUT else warnings).append(sentence)
    said = Report(warnings=warnings, notes=notes, values={"left_out": stretches})
    kept = sections.kept
    if not kept.any():
        remedy = "Do not use its thickness; segment a longer stretch of the tube, within the image."
        return said + Report(problems=[Problem("No section across the curve is whole.", remedy)])
    diameters, places = sections.equivalent[kept], sections.centres[kept].round(2)
    values = {
        "measured_length_mm": float(kept.mean() * sections.along[-1]),
        "mean_section_area_mm2": float(sections.area[kept].mean()),
        "mean_diameter_mm": float(diameters.mean()),
        "min_diameter_mm": float(diameters.min()),
        "max_diameter_mm": float(diameters.max()),
        "narrowest_ras": places[diameters.argmin()].tolist(),
        "widest_ras": places[diameters.argmax()].tolist(),
    }
    return said + Report(values=values)


def assess_skeleton(found: Skeleton, smoothed: Surface, prepared: PreparedShape, quality: QualityOptions) -> Report:
    remedy = "Segment it on a finer grid, as smoothing changes so thin or rough a shape."
    judged = judge(smoothed, prepared, replace(quality, min_dice=_MIN_SMOOTHED_DICE), remedy)
    filled = f"{found.overlap:.1%} of the smoothed shape"
    problems = [Problem(f"The balls fill only {filled}.", remedy)] if found.overlap < MIN_OVERLAP else []
    values = {
        "sheets": len(found.contributions),
        "ball_overlap": found.overlap,
        "smoothed_dice": judged.values["dice"],
        "sheets_before_pruning": found.unpruned_sheets,
        "contributions": found.contributions.tolist(),
        "max_thickness_mm": float(2 * found.radius.max()),
    }
    summary = f"The skeleton has {counted(len(found.contributions), 'sheet')}, whose balls fill {filled}."
    return Report(summary=summary, problems=problems) + replace(judged, values=values)


def assess_network(network: Network, min_length: float) -> Report:
    figures = network.figures()
    problems = [] if figures["branches"] else [Problem(f"Pruning at {min_length:g} mm leaves nothing.", "Lower it.")]
    branches = counted(figures["branches"], "branch", "branches")
    summary = f"The skeleton has {branches} in {counted(figures['components'], 'component')}."
    return Report(summary=summary, problems=problems, values=figures, settings={"min_length": min_length})


def assess_samples(samples: ImageSamples) -> Report:
    problems = []
    for name, meshes in (("model", samples.meshes), ("other model", samples.other_meshes)):
        if violations := find_violations(meshes) if meshes else []:
            message = f"The {name} is not valid, so its coordinates are not one to one."
            problems.append(
                Problem(message, "Fit it again.", f"Found: {'; '.join(each.describe() for each in violations)}.")
            )
    share = samples.share_outside
    outside = f"{share:.1%} of the model lies outside the image or on NaN voxels, and is NaN in the results."
    if share > _MAX_SHARE_OUTSIDE:
        problems.append(Problem(outside, "Check that the image is the model's own."))
    return Report(
        summary="The image was sampled in the model's coordinates.",
        problems=problems,
        warnings=[outside] if 0 < share <= _MAX_SHARE_OUTSIDE else [],
        values={"share_outside_image": share},
    )


def assess_named_sulci(sulci: Sequence[Sulcus], wanted: Sequence[str]) -> Report:
    figures = {sulcus.name: sulcus.figures() for sulcus in sulci}
    warnings = []
    if missing := [name for name in wanted if name not in figures]:
        warnings.append(
            f"The skeleton does not enter the label of these sulci, so they have no curve: {listed(missing)}."
        )
    if doubtful := [sulcus.name for sulcus in sulci if sulcus.bridged > _MAX_BRIDGED]:
        warnings.append(f"Most of the curve is off the skeleton, so check the labels of: {listed(doubtful)}.")
    return Report(warnings=warnings, values={"sulci": figures})


def assess_path(path: Floats, ends: Floats) -> Report:
    """`path` is (n, 3) and `ends` the (2, 3) places asked for, in RAS millimetres."""
    length = float(arc_lengths(path)[-1])
    gap = float(norm(path[[0, -1]] - ends).max())
    warnings = (
        [f"An end is {gap:.1f} mm from the skeleton: check that the places are RAS."] if gap > _MAX_END_GAP else []
    )
    return Report(summary=f"The path is {length:.1f} mm long.", warnings=warnings, values={"length_mm": length})
