"""The two kinds of shape space that `pca` stores: of cm-reps, and of corresponding surfaces."""

import json

import numpy as np

from cmrep.arrays import Floats
from cmrep.io.files import damaged, existing_file
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.models import model_files
from cmrep.io.results.stored import StoredResult, describe_file, opened
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.surfaces.surface import Surface
from cmrep.templating.model_space import ModelSpace

_MODEL_MODES = "modes.json"
_BOUNDARY_MODES = "modes.vtk"


def shape_space_files(space: ModelSpace | SurfaceSpace, boundary: SurfaceSpace) -> dict[str, bytes]:
    """`boundary` has the same modes as the space, which it may itself be."""
    if isinstance(space, SurfaceSpace):
        files = {"mean.vtk": vtk_bytes(space.mean.points, faces=space.mean.faces)}
    else:
        files = {**model_files(space.mean, "mean"), _MODEL_MODES: json.dumps(space.modes.tolist()).encode()}
    return {**files, _BOUNDARY_MODES: _modes_mesh(boundary.mean, boundary.modes)}


def read_shape_space(pca: StoredResult) -> ModelSpace | SurfaceSpace:
    with opened(pca) as folder:
        if _MODEL_MODES not in pca.report["files"]:
            mesh = read_mesh(folder / _BOUNDARY_MODES)
            return SurfaceSpace(mesh.surface, modes_in(mesh.point_arrays))
        path = existing_file(folder / _MODEL_MODES)
        try:
            modes = np.array(json.loads(path.read_bytes()), float)
        except ValueError as error:
            raise damaged(path, "a list of modes") from error
    return ModelSpace(pca.model, modes)


def describe_shape_space(pca: StoredResult) -> list[dict[str, str]]:
    names = ("mean.vtk", _MODEL_MODES) if _MODEL_MODES in pca.report["files"] else (_BOUNDARY_MODES,)
    return [describe_file(pca, name) for name in names]


def modes_in(arrays: dict[str, np.ndarray]) -> Floats:
    """(modes, vertices, 3) from a mesh's point arrays."""
    return np.array([arrays[f"Mode{n}"] for n in range(1, len(arrays) + 1) if f"Mode{n}" in arrays], float)


def _modes_mesh(mean: Surface, modes: Floats) -> bytes:
    """The mean boundary, with its motion for one standard deviation of each mode."""
    arrays = {f"Mode{number}": mode for number, mode in enumerate(modes, 1)}
    return vtk_bytes(mean.points, faces=mean.faces, point_arrays=arrays)
