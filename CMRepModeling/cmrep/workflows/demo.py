"""The `demo` job."""

from cmrep.fitting.settings import FitSettings
from cmrep.io.files import PathLike
from cmrep.io.nifti import nifti_bytes
from cmrep.io.results import Result, check_destination, write_result
from cmrep.io.shapes import Source
from cmrep.progress import Listener, ignore_progress
from cmrep.voxels.shape import Shape
from cmrep.voxels.synthetic import SAMPLE_NOTE, sample_mask
from cmrep.workflows.fit import fit_files


def demo(output: PathLike = "cmrep-demo", *, progress: Listener | None = None) -> Result:
    """Fits the hippocampus template to a synthetic sample, which is saved with the result as sample.nii.gz."""
    check_destination(output, "demo")
    mask = sample_mask()
    source = Source(Shape(mask, notes=(SAMPLE_NOTE,)), [], {})
    settings = FitSettings("hippocampus")
    report, files, _ = fit_files("Fit of the synthetic sample", source, settings, progress or ignore_progress)
    return write_result(output, "demo", report, {**files, "sample.nii.gz": nifti_bytes(mask.voxels, mask.affine)})
