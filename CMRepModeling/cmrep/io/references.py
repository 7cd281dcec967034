"""The shape to whose points a SPHARM description is made to correspond."""

from pathlib import Path

from cmrep.io.files import describe_input, is_path, user_path
from cmrep.io.harmonics import COEFFICIENTS_FILE, read_coefficients
from cmrep.io.results import Result, describe_file, name_of, opened, result_of
from cmrep.io.sources import Described, ModelInput, model_name, read_model
from cmrep.medial.outputs import evaluate
from cmrep.spharm.description import Spharm
from cmrep.spharm.from_mask import reference_of_surface


def reference_name(given: ModelInput) -> str:
    return name_of(given) if isinstance(given, Result) else model_name(given)


def read_reference(given: ModelInput) -> tuple[Spharm, Described]:
    """From a result of `spharm` or its folder, a table of coefficients, or whatever gives a cm-rep."""
    if isinstance(given, Result) and given.report["command"] == "spharm":
        return _from_result(given)
    if is_path(given) and user_path(given).is_dir():
        return _from_result(result_of(given, "spharm"))
    if is_path(given) and Path(given).suffix.lower() == ".csv":
        return read_coefficients(user_path(given)), [describe_input(user_path(given))]
    source = read_model(given)
    return reference_of_surface(evaluate(source.model).boundary, source.model.mirrored), source.inputs


def _from_result(result: Result) -> tuple[Spharm, Described]:
    with opened(result) as folder:
        return read_coefficients(folder / COEFFICIENTS_FILE), [describe_file(result, COEFFICIENTS_FILE)]
