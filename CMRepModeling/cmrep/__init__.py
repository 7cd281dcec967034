"""Medial shape models. The public API is what `__all__` names; the subpackages may change."""

import importlib
from typing import TYPE_CHECKING, Any

from cmrep.errors import Cancelled, InputError
from cmrep.progress import Progress
from cmrep.version import __version__

if TYPE_CHECKING:
    from cmrep.io.models import load_model, save_model
    from cmrep.io.results import Result
    from cmrep.medial.coordinates import MedialCoordinates
    from cmrep.medial.model import Model
    from cmrep.workflows.asymmetry import asymmetry
    from cmrep.workflows.cohort import cohort
    from cmrep.workflows.curve import medial_curve
    from cmrep.workflows.demo import demo
    from cmrep.workflows.exclude import exclude
    from cmrep.workflows.export import export
    from cmrep.workflows.fit import fit
    from cmrep.workflows.mesh import mesh
    from cmrep.workflows.mrep import fit_mreps
    from cmrep.workflows.pca import pca, synthesize
    from cmrep.workflows.sample import sample
    from cmrep.workflows.skeleton import skeleton
    from cmrep.workflows.spharm import fit_spharm
    from cmrep.workflows.stats import compare
    from cmrep.workflows.sulci import sulcal_skeleton
    from cmrep.workflows.sulcus import sulcus
    from cmrep.workflows.template import remesh, template

# Imported on first use, so that the command line can set numpy's threads first and answer --help at once.
_HOMES = {
    "MedialCoordinates": "medial.coordinates",
    "Model": "medial.model",
    "Result": "io.results",
    "cohort": "workflows.cohort",
    "demo": "workflows.demo",
    "exclude": "workflows.exclude",
    "export": "workflows.export",
    "fit": "workflows.fit",
    "load_model": "io.models",
    "mesh": "workflows.mesh",
    "pca": "workflows.pca",
    "remesh": "workflows.template",
    "sample": "workflows.sample",
    "save_model": "io.models",
    "skeleton": "workflows.skeleton",
    "compare": "workflows.stats",
    "synthesize": "workflows.pca",
    "fit_spharm": "workflows.spharm",
    "fit_mreps": "workflows.mrep",
    "asymmetry": "workflows.asymmetry",
    "medial_curve": "workflows.curve",
    "sulcal_skeleton": "workflows.sulci",
    "sulcus": "workflows.sulcus",
    "template": "workflows.template",
}

__all__ = [
    "Cancelled",
    "InputError",
    "MedialCoordinates",
    "Model",
    "Progress",
    "Result",
    "__version__",
    "cohort",
    "demo",
    "exclude",
    "export",
    "fit",
    "load_model",
    "mesh",
    "pca",
    "remesh",
    "sample",
    "save_model",
    "skeleton",
    "compare",
    "synthesize",
    "fit_spharm",
    "fit_mreps",
    "asymmetry",
    "medial_curve",
    "sulcal_skeleton",
    "sulcus",
    "template",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cmrep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cmrep.{_HOMES[name]}"), name)
