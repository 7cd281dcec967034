"""The `demo` job."""

from cmrep.fitting.settings import FitSettings
from cmrep.io.files import PathLike
from cmrep.io.nifti import nifti_bytes
from cmrep.io.results import Result, check_output, deliver
from cmrep.io.sources import ShapeSource, read_model
from cmrep.progress import Listener, ignore_progress
from cmrep.voxels.shape import Shape
from cmrep.voxels.synthetic import SAMPLE_NOTE, sample_mask
from cmrep.workflows.fit import fit_source


def demo(output: PathLike | None = "cmrep-demo", *, progress: Listener | None = None) -> Result:
    """Fits the hippocampus template to a synthetic sample.

    Parameters
    ----------
    output
        The result folder. With None, the result stays in memory.
    progress
        Called with a `Progress`; it may raise `Cancelled`.

    Returns
    -------
    Result
        As from `fit`. Its folder also holds the sample, as sample.nii.gz.

    Examples
    --------
    >>> import cmrep
    >>> cmrep.demo().report["dice"] > 0.95
    True
    """
    check_output(output, "demo")
    mask = sample_mask()
    source = ShapeSource(Shape(mask, notes=(SAMPLE_NOTE,)), inputs=[], settings={})
    settings = FitSettings("hippocampus")
    template = read_model(settings.template)
    contents, _ = fit_source("Fit of the synthetic sample", source, template, settings, progress or ignore_progress)
    contents.files["sample.nii.gz"] = nifti_bytes(mask.voxels, mask.affine)
    return deliver(output, "demo", *contents)
