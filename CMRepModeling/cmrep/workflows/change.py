"""The `change` job."""

from dataclasses import replace
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_content
from cmrep.io.images.labels import parse_label
from cmrep.io.sources import ModelSource, ShapeInput, ShapeSource, model_name, names_points, read_source, read_template
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.options import AUTO, HOLES, FitOptions, FollowUpOptions, ObjectOptions
from cmrep.progress import Listener, Progress, ignore_progress, part_of, without_previews
from cmrep.quality.prepared import prepare, prepare_for_comparison
from cmrep.quality.report import Report
from cmrep.reporting.patient_reports import change_contents
from cmrep.study.change import SCANS, measure_change, unlike_scans
from cmrep.templating.population import make_template
from cmrep.templating.refinement import fitted_together
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.shape import Shape
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("change")
def change(
    baseline: ShapeInput,
    follow_up: ShapeInput,
    output: PathLike | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Maps the thickness that a structure gained or lost between two scans of one person.

    Both are fitted from their own mean model, so swapping them only flips the sign. They need not be registered.
    The template "auto" is made from the two.

    Returns
    -------
    Result
        Its `mesh("change")` is the mean skeleton, with "ThicknessChange": follow-up minus baseline, in millimetres.
        "MeasuredThicknessChange" is that of the inputs themselves, and shows what is finer than the model, such as a
        new hole. "InnerShift" and "OuterShift" part it between the two sides. It is not `good` unless both fits are.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> x, y, z = np.mgrid[-20:21, -12:13, -7:8]
    >>> voxels = (x / 18) ** 2 + (y / 9) ** 2 + (z / 4.5) ** 2 < 1
    >>> template = cmrep.template((voxels, np.eye(4)), vertices=80)
    >>> result = cmrep.change((voxels, np.eye(4)), (voxels, np.diag([1, 1, 0.9, 1])), template=template, preset="fast")
    >>> round(result.report["volume_change_percent"], -1), result.report["mean_thickness_change_mm"] < 0
    (-10.0, True)
    """
    choice = ObjectOptions.among(options)
    later = FollowUpOptions.among(options)
    settings = FitOptions.among(options)
    if names_points(choice.towards):
        raise InputError(
            "Landmarks belong to one scan: give --towards a neighbour's label or segment, which both have."
        )
    listener = without_previews(progress)
    listener(Progress("Reading", 0.0))
    later_choice = choice
    if later.follow_up_label is not None or later.follow_up_segment is not None:
        later_choice = replace(choice, label=later.follow_up_label, segment=later.follow_up_segment)
    later_choice = replace(later_choice, frame=later.follow_up_frame or choice.frame)
    sources = [_read(SCANS[0], baseline, choice), _read(SCANS[1], follow_up, later_choice)]
    holes = [solid_topology(prepare_for_comparison(source.shape).mask.voxels)[0] for source in sources]
    # A hole that only one scan has is a change to be measured, so the model must span it.
    intact = [source.shape for source, count in zip(sources, holes, strict=True) if count == min(holes)]
    template = read_template(settings) or _template_of(intact, settings.method, listener)
    # An automatic template is of the scans' own side.
    posing = replace(settings, side="left") if settings.automatic else settings
    holed = replace(posing, accept=(*posing.accept, HOLES))
    tasks = [
        PreparedFit.of(source, template, posing if count == min(holes) else holed)
        for source, count in zip(sources, holes, strict=True)
    ]
    tasks = [_handed_as(task, other) for task, other in zip(tasks, tasks[::-1], strict=True)]
    fits = [task.run(part_of(listener, begun, begun + 0.2)) for task, begun in zip(tasks, (0.2, 0.4), strict=True)]
    with unsolvable_as_input_error("The model"):
        fits = fitted_together(fits, [task.prepared.whole for task in tasks], settings, part_of(listener, 0.6, 0.9))

    listener(Progress("Checking", 0.9))
    assessments = []
    folders = []
    for name, task, fit in zip(SCANS, tasks, fits, strict=True):
        assessment = task.assessed(fit)
        folders.append(fit_contents(f"Fit of the {name}", assessment))
        assessments.append(replace(assessment, report=folders[-1].report))
    voxel_size = max(float(source.shape.mask.spacing.max()) for source in sources)
    mesh, report = measure_change(fits, assessments, voxel_size, new_holes=holes[1] - holes[0])
    shapes = [task.prepared.whole.surface() for task in tasks]
    unlike = unlike_scans(shapes, [each.own_name for each in sources], fits, settings.side)
    resolved = {"follow_up_label": parse_label(later.follow_up_label), "template": model_name(settings.template)}
    report = Report(problems=unlike) + report
    report += Report(
        inputs=[*sources[0].report.inputs, *sources[1].report.inputs, *template.inputs],
        settings={**options, **sources[0].report.settings, **resolved},
    )
    return deliver(output, "change", change_contents(mesh, report, folders))


def _handed_as(task: PreparedFit, other: PreparedFit) -> PreparedFit:
    """A scan that does not show whether it is mirrored is taken to be as the other."""
    if task.prepared.shape.is_mirror_image is not None:
        return task
    shape = replace(task.prepared.shape, is_mirror_image=other.prepared.shape.is_mirror_image)
    return replace(task, prepared=replace(task.prepared, shape=shape))


def _read(name: str, given: ShapeInput, choice: ObjectOptions) -> ShapeSource:
    try:
        return read_source(given, choice)
    except InputError as error:
        raise InputError(f"In the {name}: {error}") from error


def _template_of(shapes: list[Shape], method: str, listener: Listener) -> ModelSource:
    shapes.sort(key=lambda each: describe_content("", each.mask.voxels.tobytes(), each.mask.affine.tobytes())["sha256"])
    masks = [prepare(shape, method).mask for shape in shapes]
    towards = [shape.towards for shape in shapes]
    with unsolvable_as_input_error("The template"):
        return ModelSource(
            make_template(masks, None, part_of(listener, 0.0, 0.2), [False] * len(masks), towards=towards), AUTO, []
        )
