"""Medial shape models of segmented structures.

    One shape       local_thickness, fit, demo, mesh, sample, skeleton, fit_spharm, medial_curve
    A cortex        sulcal_skeleton, sulcus
    Two scans       change
    One patient     norms, deviation
    Templates       template, regions, remesh, export, load_model, save_model
    Many subjects   cohort, exclude, adopt, compare, pca, synthesize, asymmetry, fit_mreps, extract, carry
    Results         figure, load_result, Result, Mesh, Model, MedialCoordinates

Inputs are files or objects in memory, and all coordinates are RAS millimetres. Bad input raises `InputError`. A poor
or invalid result is returned, and is not `good`. The public API is what `__all__` names; the subpackages may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cmrep.commands import COMMANDS
from cmrep.errors import Cancelled, InputError
from cmrep.progress import Progress
from cmrep.version import __version__

if TYPE_CHECKING:
    from cmrep.io.models import load_model as load_model
    from cmrep.io.models import save_model as save_model
    from cmrep.medial.coordinates import MedialCoordinates as MedialCoordinates
    from cmrep.medial.model import Model as Model
    from cmrep.surfaces.mesh import Mesh as Mesh
    from cmrep.workflows.adopt import adopt as adopt
    from cmrep.workflows.asymmetry import asymmetry as asymmetry
    from cmrep.workflows.carry import carry as carry
    from cmrep.workflows.change import change as change
    from cmrep.workflows.cohort import cohort as cohort
    from cmrep.workflows.cohort import exclude as exclude
    from cmrep.workflows.demo import demo as demo
    from cmrep.workflows.descriptions import fit_spharm as fit_spharm
    from cmrep.workflows.descriptions import medial_curve as medial_curve
    from cmrep.workflows.descriptions import skeleton as skeleton
    from cmrep.workflows.extract import extract as extract
    from cmrep.workflows.figure import figure as figure
    from cmrep.workflows.fit import fit as fit
    from cmrep.workflows.mesh import export as export
    from cmrep.workflows.mesh import mesh as mesh
    from cmrep.workflows.mrep import fit_mreps as fit_mreps
    from cmrep.workflows.norms import deviation as deviation
    from cmrep.workflows.norms import norms as norms
    from cmrep.workflows.pca import pca as pca
    from cmrep.workflows.pca import synthesize as synthesize
    from cmrep.workflows.regions import regions as regions
    from cmrep.workflows.results import Result as Result
    from cmrep.workflows.results import load_result as load_result
    from cmrep.workflows.sample import sample as sample
    from cmrep.workflows.stats import compare as compare
    from cmrep.workflows.sulci import sulcal_skeleton as sulcal_skeleton
    from cmrep.workflows.sulci import sulcus as sulcus
    from cmrep.workflows.template import remesh as remesh
    from cmrep.workflows.template import template as template
    from cmrep.workflows.thickness import local_thickness as local_thickness

# Imported on first use, so that the command line can set numpy's threads first and answer --help at once.
_PLACES = (
    *("medial.coordinates.MedialCoordinates", "medial.model.Model", "surfaces.mesh.Mesh"),
    *("io.models.load_model", "io.models.save_model", "workflows.results.Result", "workflows.results.load_result"),
    *(f"workflows.{each.function}" for each in COMMANDS.values()),
)
_MODULES = {place.rpartition(".")[2]: place.rpartition(".")[0] for place in _PLACES}
__all__ = ["Cancelled", "InputError", "Progress", "__version__"]
__all__ += _MODULES


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cmrep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cmrep.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
