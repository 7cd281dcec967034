"""A small picture of a template, as rich text for a label."""

import base64
from functools import lru_cache
from pathlib import Path

from cmrep.io.models import load_model
from cmrep.medial.model import Model
from cmrep.workflows.assessment import evaluate
from cmrep.workflows.reporting.colours import colours_of
from cmrep.workflows.reporting.pictures import BONE, Layer, png_bytes, principal_views, render


def pictureOfModel(model: Model) -> str:
    meshes = evaluate(model)
    colours = colours_of(meshes.radius, meshes.radius.min(), meshes.radius.max())
    layers = [Layer(meshes.boundary, BONE, 0.5), Layer(meshes.medial, colours)]
    pixels = render(layers, principal_views(meshes.boundary.points)[0], size=150)
    return f'<img src="data:image/png;base64,{base64.b64encode(png_bytes(pixels)).decode()}">'


def pictureOfFile(path: Path) -> str:
    return _pictureOfVersion(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _pictureOfVersion(path: Path, _version: int) -> str:
    return pictureOfModel(load_model(path))
