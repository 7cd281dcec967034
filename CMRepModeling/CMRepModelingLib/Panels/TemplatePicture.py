"""A small picture of a template, as rich text for a label."""

from functools import lru_cache
from pathlib import Path

from cmrep.io.models import load_model
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate
from cmrep.reporting import page
from cmrep.reporting.figures import skeleton_layers
from cmrep.reporting.pictures import principal_views, render_transparent


def pictureOfModel(model: Model) -> str:
    meshes = evaluate(model)
    return page.image(render_transparent(skeleton_layers(meshes), principal_views(meshes.boundary.points)[0], 120))


def pictureOfFile(path: Path) -> str:
    return _pictureOfVersion(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _pictureOfVersion(path: Path, _version: int) -> str:
    return pictureOfModel(load_model(path))
