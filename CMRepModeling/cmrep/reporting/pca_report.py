"""The results of `pca` and `synthesize`."""

import numpy as np

from cmrep.io.images.nifti import nifti_bytes
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.io.results.modes import shape_space_files
from cmrep.io.tables.tables import csv_bytes
from cmrep.medial.outputs import evaluate
from cmrep.medial.sampling import LATTICE, LATTICE_AFFINE
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import lattice_figure, skeleton_layers
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.plots import Axis, Line, line_plot, scatter_plot
from cmrep.reporting.drawing.views import broad_views, picture, pictures, scale_to_fit
from cmrep.stats.components import ModelQuality, PrincipalComponents
from cmrep.stats.shape_space import MAX_CHECKED_SD, SurfaceSpace
from cmrep.study.modes import ModeAnalysis
from cmrep.surfaces.surface import Surface
from cmrep.templating.model_space import ModelSpace
from cmrep.words import counted

_PICTURED_MODES = 3
_PICTURED_SCORE = 2  # standard deviations each way
_CHARTED_MODES = 20
_MODE_PICTURE_SIZE = 250  # pixels


def pca_contents(analysis: ModeAnalysis, report: Report) -> Contents:
    components = analysis.components
    stored = len(analysis.valid_scores)
    share = components.explained[:stored].sum()
    summary = f"{share:.0%} of the variance of {len(analysis.ids)} subjects lies in {counted(stored, 'mode')}."
    quality = {
        "compactness": analysis.quality.compactness.tolist(),
        "generalisation_mm": analysis.quality.generalisation.tolist(),
        "specificity_mm": analysis.quality.specificity.tolist(),
    }
    variances = {"variances": components.variances.tolist(), "explained": components.explained.tolist()}
    values = {"subjects": analysis.ids, **variances, "valid_sd": analysis.valid_scores, "quality": quality}
    report += Report(summary=summary, values=values)
    files = shape_space_files(analysis.space, analysis.boundary_space) | _tables(analysis.ids, components)
    curves = [[count, *row] for count, row in enumerate(zip(*quality.values(), strict=True), 1)]
    files["quality.csv"] = csv_bytes(["modes", *quality], curves)
    sections = [*_shape_sections(analysis), *_quality_sections(analysis.quality)]
    if analysis.appearance is not None:
        mean = analysis.appearance.mean(0).reshape(LATTICE)
        modes = components.modes_of(analysis.appearance)[:stored].reshape(-1, *LATTICE)
        files["appearance_mean.nii.gz"] = nifti_bytes(mean.astype(np.float32), LATTICE_AFFINE)
        files["appearance_modes.nii.gz"] = nifti_bytes(np.moveaxis(modes, 0, -1).astype(np.float32), LATTICE_AFFINE)
        sections.append(lattice_figure(mean, "The mean appearance, in standard deviations of each image:"))
        for number, mode in enumerate(modes[:_PICTURED_MODES], 1):
            sections.append(lattice_figure(mode, f"Appearance along mode {number}:", signed=True))
    return page.with_page("Principal components", Contents(report, files), sections)


def _tables(ids: list[str], components: PrincipalComponents) -> dict[str, bytes]:
    numbers = range(1, len(components.variances) + 1)
    scores = [[subject, *row] for subject, row in zip(ids, components.scores.tolist(), strict=True)]
    variances = np.c_[components.variances, components.explained, np.cumsum(components.explained)].tolist()
    return {
        "scores.csv": csv_bytes(["id", *(f"PC{number}" for number in numbers)], scores),
        "variance.csv": csv_bytes(
            ["mode", "variance", "explained", "cumulative"], [[number, *row] for number, row in enumerate(variances, 1)]
        ),
    }


def _shape_sections(analysis: ModeAnalysis) -> list[str]:
    explained = analysis.components.explained
    rows = [
        (mode + 1, f"{explained[mode]:.1%}", f"{low:.1f} to {high:.1f}")
        for mode, (low, high) in enumerate(analysis.valid_scores)
    ]
    percentages = 100 * explained[:_CHARTED_MODES]
    scree = [Line(np.arange(1.0, len(percentages) + 1), percentages)]
    scree_plot = scatter_plot(scree, scree, [], Axis("Mode"), "Share of the variance, %")
    sections = [
        page.figure([scree_plot], "The share of the variance in each mode."),
        page.table(rows, ("Mode", "Variance", f"Valid, in SD (checked to {MAX_CHECKED_SD:g})")),
    ]
    return sections + _mode_figures(analysis.space, analysis.valid_scores[:_PICTURED_MODES])


def _mode_figures(space: ModelSpace | SurfaceSpace, valid_scores: list[list[float]]) -> list[str]:
    """All from one direction, at one size, and on one colour scale."""
    shown = [(max(low, -_PICTURED_SCORE), 0, min(high, _PICTURED_SCORE)) for low, high in valid_scores]
    all_scores = [[0.0] * mode + [score] for mode, scores in enumerate(shown) for score in scores]
    if isinstance(space, SurfaceSpace):
        shapes = [[Layer(space.surface_at(scores), BONE)] for scores in all_scores]
        key = ""
    else:
        meshes = [evaluate(space.model_at(scores)) for scores in all_scores]
        limits = 0.0, 2 * max(float(each.radius.max()) for each in meshes)
        shapes = [skeleton_layers(each, limits) for each in meshes]
        key = " Thickness:" + page.legend(*limits)
    view = broad_views(shapes[1][0].surface.points)[0]
    scale = scale_to_fit([layers[0].surface.points for layers in shapes], [view], _MODE_PICTURE_SIZE)
    drawings = [
        picture(layers, view, scale, title=f"{scores[-1]:+.1f} SD" if scores[-1] else "Mean")
        for layers, scores in zip(shapes, all_scores, strict=True)
    ]
    return [
        page.figure(drawings[3 * mode : 3 * mode + 3], f"Mode {mode + 1}, {view.name.lower()}.", key)
        for mode in range(len(shown))
    ]


def _quality_sections(quality: ModelQuality) -> list[str]:
    counts = np.arange(1.0, len(quality.compactness) + 1)
    errors = [Line(counts, quality.generalisation, "Generalisation"), Line(counts, quality.specificity, "Specificity")]
    plots = [
        line_plot(
            [Line(counts, 100 * quality.compactness, "Compactness")], "Number of modes", "Share of the variance, %"
        ),
        line_plot(errors, "Number of modes", "Root mean square distance, mm"),
    ]
    caption = (
        "For the boundary's own modes. Compactness is the variance that they hold. Generalisation is the error with "
        "which they reproduce a subject that was left out. Specificity is the distance from a random shape to the "
        "nearest subject. On the same subjects and at the same overlap, better correspondence gives lower distances."
    )
    return [page.heading("How well the points correspond"), page.figure(plots, caption)]


def surface_contents(title: str, surface: Surface, report: Report) -> Contents:
    contents = Contents(report, {"boundary.vtk": vtk_bytes(surface.points, faces=surface.faces)})
    return page.with_page(title, contents, [page.figure(pictures([Layer(surface, BONE)]), "The boundary.")])
