"""Stored models: a .cmrep file with its control mesh beside it, or JSON values for previews and Slicer scenes."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import (
    PathLike,
    decode,
    existing_file,
    finish_pair,
    is_among,
    require_nameable,
    user_path,
    write_together,
)
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.medial.model import BRUTE_FORCE, COLLOCATION, MIXED_FEM, POISSON, Model, Regions
from cmrep.medial.wellformed import model_defect
from cmrep.surfaces.topology import find_edges, on_free_edge
from cmrep.version import PRODUCT
from cmrep.words import join_list, split_list

FORMAT_VERSION = 2  # which adds screening; a model without it is still written as version 1
MYOCARDIUM = "myocardium"
TEMPLATE_FOLDER = Path(__file__).parent.parent / "templates"
_MAX_TEXT_BYTES = 2**26

_LEVEL = "Grid.Model.Atom.SubdivisionLevel"
_SOLVER = "Grid.Model.SolverType"
_COEFFICIENT = "Grid.Model.Coefficient"
_WALL = f"{PRODUCT}.Wall"  # without it, a screened model is a wall
_SUBJECTS = f"{PRODUCT}.Subjects"
_REGIONS = f"{PRODUCT}.Regions"
_TEMPLATE_MIRRORED = f"{PRODUCT}.TemplateMirrored"
_TEMPLATE_ARRAYS = ("TemplateR", "TemplateA", "TemplateS", "TemplateRho", "TemplateRadius")
_ARRAY_FIELDS = ("points", "faces", "rho", "tau")
_SCALAR_FIELDS = ("level", "mirrored", "scheme", "credit")
_DOS_END_OF_FILE = "\x1a"


def built_in_templates() -> list[str]:
    return sorted(path.stem for path in TEMPLATE_FOLDER.glob("*.cmrep"))


def template_path(template: PathLike) -> Path:
    """The file of a built-in template, or else the file named."""
    if (name := str(template).strip().lower()) in built_in_templates():
        return TEMPLATE_FOLDER / f"{name}.cmrep"
    if not name.endswith(".cmrep") and not os.path.exists(os.path.expanduser(template)):
        names = ", ".join([*built_in_templates(), "auto"])
        raise InputError(f"There is no template '{template}': give a .cmrep file, or one of {names}.")
    return existing_file(template)


def model_files(model: Model, stem: str) -> dict[str, bytes]:
    """By file name, the mesh first: a .cmrep must never name a mesh that is not there."""
    entries: dict[str, object] = {
        "Grid.Type": "LoopSubdivision",
        _SOLVER: model.scheme if model.scheme in (BRUTE_FORCE, POISSON) else "PDE",
        _LEVEL: model.level,
        f"{_COEFFICIENT}.FileName": f"{stem}.vtk",
        f"{_COEFFICIENT}.FileType": "VTK",
        f"{PRODUCT}.FormatVersion": FORMAT_VERSION if model.screening else 1,
        f"{PRODUCT}.Scheme": model.scheme,
        f"{PRODUCT}.Mirrored": int(model.mirrored),
    }
    if model.credit:
        entries[f"{PRODUCT}.Credit"] = model.credit
    if model.screening:
        entries[f"{PRODUCT}.Screening"] = repr(float(model.screening))
    if model.wall != bool(model.screening):
        entries[_WALL] = int(model.wall)
    if model.towards is not None:
        entries[f"{PRODUCT}.Towards"] = " ".join(map(repr, model.towards.ravel().tolist()))
    arrays = {"Radius": model.tau, "Rho": model.rho}
    if template := model.own_template():
        entries[_TEMPLATE_MIRRORED] = int(template.mirrored)
        arrays |= dict(zip(_TEMPLATE_ARRAYS, (*template.points.T, template.rho, template.tau), strict=True))
    if model.regions:
        entries[_REGIONS] = join_list(model.regions.names)
        arrays |= dict(zip(_region_arrays(model.regions.names), model.regions.weights.T, strict=True))
    mesh = vtk_bytes(model.points, faces=model.faces, point_arrays=arrays)
    return {f"{stem}.vtk": mesh, f"{stem}.cmrep": format_key_values(entries).encode()}


def _region_arrays(names: Sequence[str]) -> list[str]:
    return [f"RegionWeight{number}" for number in range(1, len(names) + 1)]


def mean_files(model: Model, stem: str, subjects: int) -> dict[str, bytes]:
    """As `model_files`, with the number of shapes that were averaged. No model that is made from it inherits that."""
    files = model_files(model, stem)
    files[f"{stem}.cmrep"] += format_key_values({_SUBJECTS: subjects}).encode()
    return files


def subjects_in_mean(path: Path) -> int:
    """0 if the file does not say."""
    return int(_Keys(path).number(_SUBJECTS, 0))


def save_model(model: Model, path: PathLike) -> None:
    """Writes a model as NAME.cmrep, with its control mesh as NAME.vtk beside it.

    Parameters
    ----------
    model
        Such as a result's `model`.
    path
        It must end in .cmrep.

    Returns
    -------
    None

    Examples
    --------
    >>> import cmrep
    >>> cmrep.save_model(cmrep.mesh("caudate").model, "mine.cmrep")
    >>> cmrep.mesh("mine.cmrep").good
    True
    """
    if not isinstance(model, Model):
        raise InputError(f"A {type(model).__name__} is not a Model: of a result, give its `model`.")
    path = writable_model_path(path)
    mesh, text = model_files(model, path.stem).values()
    write_together({path.with_suffix(".vtk"): mesh, path: text})


def writable_model_path(path: PathLike) -> Path:
    path = user_path(path)
    if path.suffix.lower() != ".cmrep":
        raise InputError(f"{path} does not end in .cmrep: name the model's file that way.")
    require_nameable(path)
    if (mesh := path.with_suffix(".vtk")).exists():
        with suppress(InputError):
            if is_among(mesh, model_paths(path)):
                return path
        raise InputError(f"The model's mesh would overwrite {mesh}: choose another name.")
    return path


def load_model(path: PathLike) -> Model:
    """Reads a .cmrep file and its control mesh, from this program or from the C++ program cmrep.

    Parameters
    ----------
    path
        The .cmrep file.

    Returns
    -------
    Model

    Examples
    --------
    >>> import cmrep
    >>> folder = cmrep.mesh("putamen", "putamen").folder
    >>> cmrep.load_model(folder / "model.cmrep").points.shape[1]
    3
    """
    path = existing_file(path)
    finish_pair(path.with_suffix(".vtk"), path)
    keys = _Keys(path)
    if keys.number(f"{PRODUCT}.FormatVersion", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer version of {PRODUCT}: upgrade to read it.")
    keys.choice("Grid.Type", ["LoopSubdivision"])
    mesh = read_mesh(keys.mesh_path(), untagged="RAS")
    count = len(mesh.surface.points)
    rho = mesh.point_arrays.get("Rho", np.full(count, keys.number(f"{_COEFFICIENT}.ConstantRho", 0)))
    tau = np.full(count, keys.number(f"{_COEFFICIENT}.ConstantRadius.Boundary", 0.5))
    scheme = keys.choice(f"{PRODUCT}.Scheme", [MIXED_FEM, POISSON, COLLOCATION, BRUTE_FORCE], COLLOCATION)
    if keys.choice(_SOLVER, ["PDE", BRUTE_FORCE, POISSON], "PDE") == BRUTE_FORCE and len(mesh.surface.faces):
        scheme = BRUTE_FORCE
        inside = ~on_free_edge(find_edges(mesh.surface.faces), count)
        tau[inside] = keys.number(f"{_COEFFICIENT}.ConstantRadius.Inside", 1.0)
    model = Model(
        mesh.surface.points,
        mesh.surface.faces,
        rho.astype(float),
        mesh.point_arrays.get("Radius", tau).astype(float),
        level=keys.whole_number(_LEVEL),
        mirrored=keys.choice(f"{PRODUCT}.Mirrored", ["0", "1"], "0") == "1",
        scheme=scheme,
        credit=keys.text(f"{PRODUCT}.Credit", ""),
        screening=keys.number(f"{PRODUCT}.Screening", 0),
        towards=keys.points(f"{PRODUCT}.Towards"),
        wall=bool(keys.number(_WALL, keys.number(f"{PRODUCT}.Screening", 0))),
    )
    if names := split_list(keys.text(_REGIONS, "")):
        weights = [mesh.point_arrays.get(name, np.full(count, np.nan)) for name in _region_arrays(names)]
        model = replace(model, regions=Regions(tuple(names), np.column_stack(weights).astype(float)))
    if all(name in mesh.point_arrays and mesh.point_arrays[name].ndim == 1 for name in _TEMPLATE_ARRAYS):
        *coordinates, rho, tau = (mesh.point_arrays[name].astype(float) for name in _TEMPLATE_ARRAYS)
        mirrored = keys.choice(_TEMPLATE_MIRRORED, ["0", "1"], "0") == "1"
        template = replace(
            model, points=np.column_stack(coordinates), rho=rho, tau=tau, mirrored=mirrored, towards=None
        )
        model = replace(model, template=template)
    if defect := model_defect(model):
        raise InputError(f"{path} is not a usable model: {defect}.")
    return model


def model_paths(path: PathLike) -> list[Path]:
    """The .cmrep file and its control mesh."""
    path = existing_file(path)
    return [path, _Keys(path).mesh_path()]


class _Keys:
    def __init__(self, path: Path) -> None:
        if path.stat().st_size > _MAX_TEXT_BYTES:
            raise InputError(f"{path} is far too large to be a .cmrep file: check the path.")
        self._path = path
        self._entries = parse_key_values(decode(path.read_bytes()), str(path))

    def text(self, key: str, default: str | None = None) -> str:
        value = self._entries.get(key, default)
        if value is None:
            raise InputError(f"{self._path} lacks the key {key}: is it a complete .cmrep file?")
        return value

    def choice(self, key: str, options: list[str], default: str | None = None) -> str:
        value = self.text(key, default)
        for option in options:
            if value.lower() == option.lower():
                return option
        raise InputError(f"{self._path} has {key} = {value}, which is not supported: use {' or '.join(options)}.")

    def number(self, key: str, default: float | None = None) -> float:
        value = self.text(key, None if default is None else str(default))
        try:
            return float(value)
        except ValueError:
            raise InputError(f"{self._path} has {key} = {value}: give a number, as in 0.5.") from None

    def points(self, key: str) -> Floats | None:
        if not (text := self.text(key, "")):
            return None
        with suppress(ValueError):
            if np.isfinite(points := np.array(text.split(), float).reshape(-1, 3)).all():
                return points
        raise InputError(f"{self._path} has {key} = {text}: give three numbers for each point.")

    def whole_number(self, key: str) -> int:
        if not (value := self.number(key)).is_integer():
            raise InputError(f"{self._path} has {key} = {value}: give a whole number.")
        return int(value)

    def mesh_path(self) -> Path:
        name = self.text(f"{_COEFFICIENT}.FileName").replace("\\", "/")
        try:
            if (mesh := self._path.parent / name).is_file():
                return mesh
        except OSError:  # a name that no file can have
            pass
        raise InputError(f"{self._path} needs its control mesh {name}, which is missing: keep the two together.")


def model_to_json(model: Model) -> dict[str, Any]:
    """The model's fields in their own units, with arrays as nested lists."""
    arrays = {name: getattr(model, name).tolist() for name in _ARRAY_FIELDS}
    scalars = {name: getattr(model, name) for name in _SCALAR_FIELDS}
    values = {"format_version": 1, **arrays, **scalars}
    if model.screening:
        values |= {"format_version": FORMAT_VERSION, "screening": model.screening}
    if model.wall != bool(model.screening):
        values["wall"] = model.wall
    if model.towards is not None:
        values["towards"] = model.towards.tolist()
    if model.regions:
        values["regions"] = dict(zip(model.regions.names, model.regions.weights.T.tolist(), strict=True))
    if template := model.own_template():
        values["template"] = model_to_json(replace(template, regions=None))
    return values


def model_from_json(values: dict[str, Any]) -> Model:
    if values["format_version"] > FORMAT_VERSION:
        raise InputError(f"The model was stored by a newer version of {PRODUCT}: upgrade to use it.")
    scalars = {name: values[name] for name in _SCALAR_FIELDS}
    regions = values.get("regions")
    return Model(
        regions=Regions(tuple(regions), np.array(list(regions.values())).T) if regions else None,
        points=np.array(values["points"], float),
        faces=np.array(values["faces"], np.int64),
        rho=np.array(values["rho"], float),
        tau=np.array(values["tau"], float),
        template=model_from_json(values["template"]) if "template" in values else None,
        screening=values.get("screening", 0.0),
        wall=bool(values.get("wall", values.get("screening"))),
        towards=np.array(values["towards"], float) if "towards" in values else None,
        **scalars,
    )


def parse_key_values(text: str, name: str) -> dict[str, str]:
    """A repeated key keeps its last value. `name` is the file's, for messages."""
    entries = {}
    lines = text.replace(_DOS_END_OF_FILE, "").splitlines()
    for number, line in enumerate(lines, start=1):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        if not equals or not key:
            raise InputError(f"Line {number} of {name} is not of the form 'key = value': is it a .cmrep file?")
        entries[unquote(key.strip())] = unquote(value.strip())
    return entries


def format_key_values(entries: Mapping[str, object]) -> str:
    lines = []
    for key, value in entries.items():
        encoded_key = quote(key, safe="[]")
        encoded_value = quote(str(value), safe="/,():;")
        lines.append(f"{encoded_key} = {encoded_value}\n")
    return "".join(lines)


def is_myocardium(model: Model) -> bool:
    """Whether it lies on the mesh of the built-in template."""
    return model.wall and np.array_equal(model.faces, load_model(template_path(MYOCARDIUM)).faces)
