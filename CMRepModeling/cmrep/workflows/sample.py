"""The `sample` job."""

from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.results.folders import Contents
from cmrep.io.sources import (
    ModelInput,
    ModelSource,
    ShapeInput,
    describe,
    input_name,
    model_name,
    read_model,
    read_scalar_image,
    short_name,
)
from cmrep.medial.sampling import sample_image
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.quality.other_methods import assess_samples
from cmrep.quality.report import Report
from cmrep.reporting.model_report import sample_contents
from cmrep.voxels.image import Image
from cmrep.workflows.job import job
from cmrep.workflows.results import Result, deliver


@job("sample")
def sample(
    model: ModelInput,
    image: ShapeInput,
    output: PathLike | None = None,
    *,
    progress: Listener = ignore_progress,
    **options: Any,
) -> Result:
    """Samples an image in the medial coordinates of a model that lies on it.

    Returns
    -------
    Result
        Its `medial` and `boundary` have the arrays "Intensity" and "IntensityMax", from along the spokes.

    Examples
    --------
    >>> import numpy as np, cmrep
    >>> affine = np.diag([4.0, 4, 4, 1])
    >>> affine[:3, 3] = -100
    >>> image = np.full((50, 50, 50), 7.0), affine
    >>> round(float(cmrep.sample("amygdala", image).medial.arrays["Intensity"].mean()), 6)
    7.0
    """
    fitted = read_model(model)
    other = None if options["onto"] is None else read_model(options["onto"])
    if other is not None and not np.array_equal(other.model.faces, fitted.model.faces):
        raise InputError(
            f"{model_name(model)} and {model_name(options['onto'])} have different meshes, so they do not correspond: "
            "fit one template to both."
        )
    title = f"{short_name(image)} in medial coordinates"
    contents = sample_input(title, fitted, image, options["interpolation"], other, progress)
    return deliver(output, "sample", contents)


def sample_input(
    title: str, source: ModelSource, image: ShapeInput, interpolation: str, onto: ModelSource | None, listener: Listener
) -> Contents:
    listener(Progress("Sampling", 0.0))
    volume = read_scalar_image(image)
    grey = Image(volume.layers[..., 0], volume.affine)
    samples = sample_image(source.model, grey, input_name(image), interpolation, onto.model if onto else None, listener)
    inputs = [*describe(image), *source.inputs, *(onto.inputs if onto else ())]
    report = Report(
        warnings=volume.warnings, notes=volume.notes, inputs=inputs, settings={"interpolation": interpolation}
    )
    return sample_contents(title, samples, grey, report + assess_samples(samples))
