"""The `export` job."""

from cmrep.io.files import PathLike, describe_input
from cmrep.io.models import load_model, model_paths, template_path
from cmrep.io.results import Result, check_destination, write_result
from cmrep.medial.parts import evaluate, solvable
from cmrep.progress import Listener, ignore_progress
from cmrep.reporting.assessment import assess, credits_of
from cmrep.reporting.model_report import model_folder_files
from cmrep.templating.conversion import under_collocation
from cmrep.voxels.shape import shape_of_surface

_NOTE = "Refitted under the scheme of the C++ program cmrep. The target of these figures is the original model."


def export(model: PathLike, output: PathLike, *, progress: Listener | None = None) -> Result:
    """Writes a result folder whose model.cmrep has the same shape when the C++ program cmrep evaluates it."""
    check_destination(output, "export")
    paths = model_paths(template_path(model))
    original = load_model(paths[0])
    shape = shape_of_surface(evaluate(original).boundary)
    with solvable(f"The exported form of {model}"):
        exported = under_collocation(original, progress or ignore_progress)
    assessment = assess(exported, shape, min_dice=0.95)
    report = {
        **assessment.report,
        "notes": [_NOTE, *credits_of(exported)],
        "inputs": [describe_input(path) for path in paths],
        "settings": {},
    }
    files = model_folder_files(f"Export of {paths[0].name}", exported, assessment, report, shape)
    return write_result(output, "export", report, files)
