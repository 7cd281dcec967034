"""What a job gives back."""

from pathlib import Path

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.io.files import PathLike, existing_file, require_not_inputs, user_path
from cmrep.io.models import model_files, save_model
from cmrep.io.results.folders import Contents, read_report, write_folder
from cmrep.io.results.stored import CHANGE_A_COHORT, COHORT_COMMANDS, NotInResult, StoredResult, opened
from cmrep.medial.model import Model
from cmrep.quality.report import Report
from cmrep.study.study import Study, is_sampled, open_study

_MODEL_COMMANDS = ("template", "remesh", "regions")  # their output is a .cmrep file, not a folder


class Result(StoredResult):
    """What a job made. A notebook shows its report.

    Attributes
    ----------
    folder : Path or None
        Where it is written; None if the job was given no output.
    report : dict
        The content of report.json.

    Models and meshes are read when they are first used. Asking for one that this kind of result lacks is an
    `InputError`.
    """

    @property
    def subjects(self) -> list[str]:
        """A cohort's ids, in the order of its table and of the rows of `feature`."""
        return [row["id"] for row in self._study().report["subjects"]]

    def feature(self, name: str | None = None, *, include_poor: bool = False) -> Floats:
        """A cohort's values at corresponding vertices, as `compare` tests them.

        Parameters
        ----------
        name
            "Radius", "Thickness", "Displacement", "Intensity" or any other point array; "boundary:Radius" takes
            it from that mesh. By default "Radius", or "Displacement" for SPHARM.
        include_poor
            Keep fits that are valid, but not good.

        Returns
        -------
        (subjects, vertices) array
            A row for each of `subjects`. It is NaN for one that is excluded, or whose fit failed or is not good.
            Where a fit is only locally at fault, or lies in a gap or beyond the image, just those vertices are NaN.
        """
        study = self._study()
        chosen = study.feature(name or study.report["feature"])
        usable, _ = study.usable(include_poor, sampled=is_sampled(chosen.mesh), min_subjects=1, partial=True)
        measured = study.aligned(chosen.mesh, usable, arrays=[chosen.name]).values(chosen.name)
        study.blank_missing(chosen, usable, measured)
        rows = study.report["subjects"]
        values = np.full((len(rows), measured.shape[1]), np.nan)
        values[[row in usable for row in rows]] = measured
        return values

    def save(self, folder: PathLike) -> "Result":
        """Writes what the job would have written to this output.

        Parameters
        ----------
        folder
            New, empty, or an earlier result of the same job. For a template it may also be a .cmrep file.

        Returns
        -------
        Result
            The same result, in its new place.
        """
        command = self.report["command"]
        if command in ("cohort", *CHANGE_A_COHORT):
            raise InputError(f"A cohort is always on disk: copy its folder, {self.folder}, whole.")
        if command == "figure":
            raise InputError(f"A figure is one file, in {self.folder}: copy it, or draw it again under another name.")
        if user_path(folder).suffix.lower() == ".cmrep":
            if command not in _MODEL_COMMANDS:
                raise InputError(f"A result of '{command}' is a folder: name one, or write its model with save_model.")
            return deliver_model(user_path(folder), command, Report.from_json(self.report), self.model)
        with opened(self) as source:
            files = {name: existing_file(source / name).read_bytes() for name in self.report["files"]}
        return Result(write_folder(folder, self.report, files), self.report)

    def _study(self) -> Study:
        if self.report["command"] not in COHORT_COMMANDS:
            raise NotInResult(f"A result of '{self.report['command']}' is not a cohort: it has no subjects.")
        return open_study(self)


def load_result(folder: PathLike) -> Result:
    """Opens the result folder of any job, from this or an earlier version.

    Parameters
    ----------
    folder
        A folder that holds a report.json.

    Returns
    -------
    Result

    Examples
    --------
    >>> import cmrep
    >>> _ = cmrep.mesh("amygdala", "amygdala")
    >>> cmrep.load_result("amygdala").report["command"]
    'mesh'
    """
    return Result(user_path(folder).absolute(), read_report(folder))


def deliver(output: PathLike | None, command: str, contents: Contents) -> Result:
    """Writes the result folder, or without an `output`, keeps the files in memory."""
    report = contents.stamped(command)
    if output is None:
        return Result(None, report)._holding(contents.files)
    return Result(write_folder(output, report, contents.files), report)


def deliver_model(output: Path | None, command: str, report: Report, model: Model) -> Result:
    """For a job whose output is a .cmrep file. No report is stored beside it, so the result keeps its own copy."""
    files = model_files(model, "model" if output is None else output.stem)
    if output is None:
        return deliver(None, command, Contents(report, files))
    require_not_inputs([output, output.with_suffix(".vtk")], [each["path"] for each in report.inputs])
    save_model(model, output)
    files[output.name] = files.pop(f"{output.stem}.cmrep")  # the suffix may be in capitals
    return Result(output.resolve().parent, Contents(report, files).stamped(command))._holding(files)
