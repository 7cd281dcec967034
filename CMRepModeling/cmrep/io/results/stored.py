"""A result's report and files, in a folder or in memory."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias

from cmrep.errors import InputError
from cmrep.io.files import PathLike, describe_content, describe_input, existing_file, user_path
from cmrep.io.meshes.vtk_readers import read_with_vtk
from cmrep.io.models import load_model
from cmrep.io.results.folders import read_report, write_files
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate, output_meshes
from cmrep.surfaces.mesh import Mesh, mesh_of

PAGE = "report.html"
CHANGE_A_COHORT = ("exclude", "adopt")  # their result is that cohort's folder
COHORT_COMMANDS = ("cohort", "mrep", *CHANGE_A_COHORT)
# In place of None, so that type checkers do not make callers who gave an output test for it.
_MaybeNone: TypeAlias = Any


class NotInResult(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` says what a result has."""


@dataclass(frozen=True, repr=False)
class StoredResult:
    """A report and its files. `Result` adds what needs the layers above."""

    folder: Path | _MaybeNone
    report: dict[str, Any]
    # Not fields, as a result is compared, and turned into a tuple, by those two alone.
    _files: ClassVar[Mapping[str, bytes] | None] = None  # if they are held in memory
    _identity: ClassVar[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "_identity", _identity_of(self.report))

    @property
    def good(self) -> bool:
        """False if the result is invalid or unfaithful to its input; `report["problems"]` says why."""
        return not self.report["problems"]

    def _holding(self, files: Mapping[str, bytes]) -> Self:
        object.__setattr__(self, "_files", files)
        return self

    @cached_property
    def model(self) -> Model:
        """The cm-rep; of principal components, their mean."""
        if not self._stems(".cmrep"):
            raise NotInResult(f"A result of '{self.report['command']}' has no cm-rep.")
        with opened(self) as folder:
            return load_model(folder / next(name for name in self.report["files"] if name.lower().endswith(".cmrep")))

    @cached_property
    def medial(self) -> Mesh:
        """The skeleton, with the point array "Radius"."""
        return self.mesh("medial")

    @cached_property
    def boundary(self) -> Mesh:
        """The closed surface."""
        return self.mesh("boundary")

    @cached_property
    def corresponding(self) -> Mesh:
        """Of a fit: the same surface as `boundary`, with vertices that keep to their anatomy."""
        return self.mesh("corresponding")

    @cached_property
    def spokes(self) -> Mesh:
        """A line from the skeleton to each point of the boundary."""
        return self.mesh("spokes")

    def mesh(self, name: str) -> Mesh:
        """Any mesh of the result, by the name of its file, such as "skeleton", "curve" or "stats"."""
        name = name.removesuffix(".vtk")
        stored = [each for each in self._stems(".vtk") if each not in self._stems(".cmrep")]
        if name in stored:
            with opened(self) as folder:
                return mesh_of(read_with_vtk(existing_file(folder / f"{name}.vtk"))[0])
        implied = output_meshes(evaluate(self.model)) if self._stems(".cmrep") else {}
        if name not in implied:
            known = ", ".join(sorted({*stored, *implied})) or "none"
            raise NotInResult(f"This result of '{self.report['command']}' has no mesh '{name}'. It has: {known}.")
        return implied[name]

    def __repr__(self) -> str:
        place = "memory" if self.folder is None else self.folder
        return f"<Result of {self.report.get('command')} in {place}: {self.report.get('verdict')}>"

    def _repr_html_(self) -> str:
        if PAGE not in self.report["files"] or self.report["command"] in CHANGE_A_COHORT:
            lines = [self.report["verdict"], *self.report.get("warnings", ())]
            return "".join(f"<p>{escape(line)}</p>" for line in lines)
        with opened(self) as folder:
            page = existing_file(folder / PAGE).read_bytes().decode()
        # A frame keeps the page's style from spreading to the notebook.
        return f'<iframe srcdoc="{escape(page)}" style="width:100%;height:40em;border:0"></iframe>'

    def _stems(self, suffix: str) -> list[str]:
        return [Path(name).stem for name in self.report["files"] if name.lower().endswith(suffix) and "/" not in name]


ResultInput: TypeAlias = PathLike | StoredResult


def result_of(given: ResultInput, command: str) -> StoredResult:
    """The result of that command, given as itself or as its folder."""
    result = given if isinstance(given, StoredResult) else StoredResult(user_path(given), read_report(given))
    if result.report["command"] != command:
        raise InputError(
            f"{name_of(result)} is a result of '{result.report['command']}': give the folder that `{command}` wrote."
        )
    return result


def _identity_of(report: Mapping[str, Any]) -> str:
    """What tells a result from another in its place. Excluding a subject makes no other cohort."""
    subjects = [
        {key: value for key, value in row.items() if key != "excluded"}
        for row in report.get("subjects", ())
        if isinstance(row, dict)
    ]
    return json.dumps([report.get("inputs"), report.get("settings"), subjects], sort_keys=True, default=str)


def require_same(result: StoredResult, report_on_disk: Mapping[str, Any]) -> None:
    if _identity_of(report_on_disk) != result._identity:
        raise InputError(f"{result.folder} has since been overwritten by another result: open that with load_result.")


def name_of(result: StoredResult) -> str:
    return "<result>" if result.folder is None else str(result.folder)


@contextmanager
def opened(result: StoredResult) -> Iterator[Path]:
    """A folder with the result's files. Those in memory get a temporary one, so that both are read alike."""
    if result._files is not None:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), result._files)
            yield Path(folder)
        return
    require_same(result, read_report(result.folder))
    yield result.folder


def describe_file(result: StoredResult, name: str) -> dict[str, str]:
    """One of its files, as an input of another job."""
    if result._files is not None:
        return describe_content(f"{name_of(result)}/{name}", result._files[name])
    return describe_input(result.folder / name)
