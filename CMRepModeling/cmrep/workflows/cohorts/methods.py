"""What a cohort does, by method."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cmrep.errors import InputError
from cmrep.fitting.alignment import principal_frame
from cmrep.fitting.target import samples_of
from cmrep.io.files import describe_input, is_path, write_together
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.models import load_model, mean_files, model_files, subjects_in_mean, template_path, writable_model_path
from cmrep.io.results.folders import Contents
from cmrep.io.results.harmonics import coefficients_csv, read_coefficients, read_harmonic_reference, reference_name
from cmrep.io.sources import ModelSource, read_background, read_model
from cmrep.io.tables.subjects import Subject
from cmrep.medial.model import MIRROR, Model
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.options import AUTO, FitOptions, SampleOptions, SpharmOptions
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.prepared import PreparedShape, prepare
from cmrep.quality.report import Attempt, Described, Report
from cmrep.reporting.cohort_report import gallery, template_regions_table, thickness_range
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import layers_by_thickness, skeleton_layers, thumbnail
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.spharm.description import spharm_description
from cmrep.spharm.from_mask import spherical_map
from cmrep.stats.columns import Row
from cmrep.study.executors import Runner
from cmrep.study.passes import FIRST_FIT, Scan
from cmrep.study.study import CORRESPONDING, THUMBNAIL
from cmrep.study.subject_job import SubjectMethod, Task
from cmrep.templating.fit_model import FittedModel
from cmrep.templating.population import make_template
from cmrep.templating.preparation import prepared_template
from cmrep.voxels.mask import Mask
from cmrep.words import counted
from cmrep.workflows.descriptions import describe_source
from cmrep.workflows.fit_source import PreparedFit, fit_contents
from cmrep.workflows.sample import sample_input

_TEMPLATE_SUBJECTS = 12  # enough for a mean shape, and it takes the same time for any cohort


@dataclass(frozen=True)
class CohortContext:
    """For making what all subjects share. The runner's `begin` is to be called before anything is written."""

    folder: Path
    people: list[Subject]
    listener: Listener
    runner: Runner

    def some_shapes(self, method: str) -> tuple[list[Subject], list[PreparedShape]]:
        people = []
        shapes: list[PreparedShape] = []
        refusals = []
        for index in np.random.default_rng(0).permutation(len(self.people)):
            self.listener(Progress("Reading shapes for the template", 0.0))
            person = self.people[index]
            try:
                shapes.append(prepare(person.read().shape, method))
                people.append(person)
            except InputError as error:
                refusals.append(f"{person.id}: {error}")
            if len(people) == _TEMPLATE_SUBJECTS:
                break
        if not people:
            raise InputError(f"No subject could be read. {refusals[0]}")
        return people, shapes

    def typical(self, method: str) -> tuple[Subject, Mask]:
        chosen, shapes = self.some_shapes(method)
        spreads = np.log([principal_frame(samples_of(shape.mask.surface()))[2] for shape in shapes])
        index = int(np.abs(spreads - np.median(spreads, axis=0)).sum(1).argmin())
        return chosen[index], shapes[index].mask


@dataclass(frozen=True)
class CohortMethod(SubjectMethod):
    shared: Report  # the inputs that are its template or reference, and notes on them
    layout: ClassVar[dict[str, Any]]  # for the report: the corresponding meshes, the boundary, the default feature

    @classmethod
    @abstractmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "CohortMethod":
        """From the options of `cohort`, with its template or reference made and checked."""

    @abstractmethod
    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        """The gallery of the cohort in that folder."""

    def inputs_for(self, subject: Subject) -> Described:
        return list(self.shared.inputs)

    def pooled(self, context: CohortContext, rows: list[Row]) -> tuple[Contents, list[str]]:
        """What the cohort's folder and page gain after every subject has run. It may mark rows as failed."""
        return Contents(Report()), []


@dataclass(frozen=True)
class CmRepMethod(CohortMethod):
    options: FitOptions
    template: ModelSource
    start: Model  # the template as a fit takes it
    # For one subject of a cohort that is fitted in passes:
    passes: str = ""  # their fingerprint
    fitted: FittedModel | None = None
    failure: str = ""
    first: Model | None = None

    command = "fit"
    layout = {
        "meshes": ["medial.vtk", "boundary.vtk", CORRESPONDING, "sample/medial.vtk", "sample/boundary.vtk"],
        "boundary": CORRESPONDING,
        "feature": "Radius",
    }

    @classmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "CmRepMethod":
        settings = FitOptions.among(options)
        given = settings.template
        notes = []
        if settings.automatic:
            given = _mean_template(context, settings.method)
            of = counted(count, "subject") if (count := subjects_in_mean(given)) else "an earlier run"
            notes.append(
                f"{given.name} was made from {of}. Later runs keep it; delete it and its mesh to have another."
            )
        source = read_model(template_path(given).absolute() if is_path(given) else given)
        start, _ = prepared_template(source.model, source.name, settings.method)  # a bad one is refused once
        return cls(Report(notes=notes, inputs=source.inputs), replace(settings, template=source.name), source, start)

    def after_passes(self, scan: Scan) -> "CmRepMethod":
        return replace(self, passes=scan.fingerprint, fitted=scan.fit, failure=scan.failure, first=scan.first)

    def settings(self) -> dict[str, Any]:
        return self.options.settings(without=["template"]) | {"passes": self.passes}

    def run(self, subject: Subject) -> Contents:
        source = subject.read()
        with suppress(InputError):  # sampling says what is wrong with the image
            if background := read_background(subject.image):
                source = replace(source, shape=replace(source.shape, image=background.image))
        task = PreparedFit.of(source, self.template, replace(self.options, side=subject.side))
        fitted = self.fitted or task.run()
        if self.failure:
            fitted = fitted.warned(
                f"Its refinement failed, so it was fitted alone: run the cohort again. {self.failure}"
            )
            fitted = fitted.after(Attempt("Refinement", None, False, f"It failed: {self.failure}"))
        fit = task.assessed(fitted)
        contents = fit_contents(f"Fit of {subject.id}", fit, compact=True)
        contents += Contents(Report(), model_files(self.first, FIRST_FIT) if self.first else {})
        return with_thumbnail(contents, skeleton_layers(fit.meshes))

    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        return fit_cards(folder, rows)


def fit_cards(folder: Path, rows: list[Row]) -> list[str]:
    limits = thickness_range(rows)

    def layers_of(row: Row) -> list[Layer]:
        boundary = read_own_mesh(folder / row["folder"] / "boundary.vtk", ()).surface
        skeleton = read_own_mesh(folder / row["folder"] / "medial.vtk", ["Thickness"])
        thickness = skeleton.point_arrays.get("Thickness", np.zeros(len(skeleton.surface.points)))
        return layers_by_thickness(boundary, skeleton.surface, thickness, limits)

    return [template_regions_table(rows), *gallery(rows, layers_of, f"<p>Thickness:{page.legend(*limits)}</p>")]


def _mean_template(context: CohortContext, method: str) -> Path:
    """Automatic fits would not correspond, so the cohort gets one template. Keeping it lets subjects be added."""
    path = context.folder / "template.cmrep"
    if not path.is_file():
        writable_model_path(path)
        chosen, shapes = context.some_shapes(method)
        towards = [each.shape.towards for each in shapes]
        if len({0 if each is None else len(each) for each in towards}) > 1:
            raise InputError("The subjects have unlike numbers of neighbours or landmarks: give all the same.")
        sides = [person.side == "right" for person in chosen] if all(person.side for person in chosen) else None
        with unsolvable_as_input_error("The template"):
            model = make_template([each.mask for each in shapes], None, context.listener, sides, towards=towards)
        context.runner.begin()
        files = mean_files(model.transformed(MIRROR) if chosen[0].side == "right" else model, path.stem, len(chosen))
        write_together({path.with_name(name): content for name, content in files.items()})
    return path


def sample_subject(task: Task) -> Contents:
    return sample_fit(task.folder, task.subject.id, task.subject.image, task.sampling)


def sample_fit(folder: Path, subject: str, image: Any, sampling: SampleOptions) -> Contents:
    model = ModelSource(load_model(folder / "model.cmrep"), subject, inputs=[])
    title = f"{subject}: the image in medial coordinates"
    return sample_input(title, model, image, sampling.interpolation, None, ignore_progress)


def with_thumbnail(contents: Contents, layers: list[Layer]) -> Contents:
    return contents + Contents(Report(), {THUMBNAIL: thumbnail(layers)})


@dataclass(frozen=True)
class SpharmMethod(CohortMethod):
    options: SpharmOptions  # whose reference is the cohort's own file

    command = "spharm"
    layout = {"meshes": ["boundary.vtk"], "boundary": "boundary.vtk", "feature": "Displacement"}

    @classmethod
    def prepared(cls, options: dict[str, Any], context: CohortContext) -> "SpharmMethod":
        path = context.folder / "reference.csv"
        settings = SpharmOptions.among(options | {"reference": str(path)})
        is_automatic = reference_name(options["template"]).lower() == AUTO
        if not is_automatic:
            reference = read_harmonic_reference(options["template"])[0]
        elif path.is_file():
            reference = read_coefficients(path)
        else:
            person, mask = context.typical("spharm")
            mapped = spherical_map(mask, settings.degree, context.listener)
            reference = spharm_description(mapped, settings.degree, mirror=person.side == "right")
        if not path.is_file() or not np.array_equal(read_coefficients(path).coefficients, reference.coefficients):
            context.runner.begin()
            write_together({path: coefficients_csv(reference)})
        note = f"{path.name} holds a typical subject, which settles the flips. Later runs keep it."
        return cls(Report(notes=[note] if is_automatic else [], inputs=[describe_input(path)]), settings)

    def settings(self) -> dict[str, Any]:
        return self.options.settings(without=["reference"])

    def run(self, subject: Subject) -> Contents:
        settings = replace(self.options, side=subject.side)
        contents, boundary = describe_source(f"SPHARM of {subject.id}", subject.read(), settings, ignore_progress)
        return with_thumbnail(contents, [Layer(boundary, BONE)])

    def cards(self, folder: Path, rows: list[Row]) -> list[str]:
        return gallery(
            rows, lambda row: [Layer(read_own_mesh(folder / row["folder"] / "boundary.vtk", ()).surface, BONE)]
        )
