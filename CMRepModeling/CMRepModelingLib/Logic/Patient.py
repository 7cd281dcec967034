"""One person: against norms, and over time."""

from dataclasses import replace
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.files import user_path
from cmrep.stats.norm_covariates import patient_values
from CMRepModelingLib.Command import Command, Folder
from CMRepModelingLib.Job import Job, folderJob
from CMRepModelingLib.Logic.Jobs import JobLogic, calls
from CMRepModelingLib.Scene.Inputs import (
    InputFile,
    backgroundFile,
    inputFile,
    neighbourOrLandmarks,
    popObjectChoice,
    worldMask,
)
from CMRepModelingLib.Scene.Results import showResult


class PatientLogic(JobLogic):
    def _norms(self, cohortFolder: Folder, folder: Folder, **options: Any) -> Job:
        """Writes a reference of the cohort's controls to `folder`."""
        return folderJob("norms", [cohortFolder], folder, options)

    def _deviation(self, node: Any, segmentId: str | None = None, **options: Any) -> Job:
        """Shows z on the input's skeleton, against the folder `norms`. `folder` keeps the result folder."""
        folder = options.pop("folder", None)
        neighbour, landmarks = neighbourOrLandmarks(options.pop("towards", None))
        target = inputFile(node, segmentId, *popObjectChoice(options), neighbour)
        options |= {
            "norms": user_path(options["norms"]).absolute(),
            "set": ",".join(f"{name}={value}" for name, value in patient_values(options.get("set")).items()),
            "towards": landmarks,
            "image": backgroundFile(node, segmentId),
        }

        load = partial(showResult, _("{name} deviation").format(name=target.name))
        return Job(Command("deviation", [target], options, folder), load, [node])

    def _change(self, baseline: Any, followUp: Any, **options: Any) -> Job:
        """Shows the thickness gained or lost, on the follow-up's skeleton. Each scan is a node, as for `fit`.

        `segmentId` or `label` chooses the object in both, unless `followUpSegmentId` or `followUpLabel` is given.
        """
        label, piece, bridge = popObjectChoice(options)
        earlier = options.pop("segmentId", None), label
        later = options.pop("followUpSegmentId", None), options.pop("followUpLabel", None)
        towards = options.pop("towards", None)
        if hasattr(towards, "IsA"):
            raise InputError(
                _("Landmarks belong to one scan: choose a neighbouring label or segment, which both have.")
            )
        choices = [(baseline, *earlier), (followUp, *(earlier if later[0] is later[1] is None else later))]
        scans = [inputFile(node, segmentId, own, piece, bridge, towards) for node, segmentId, own in choices]
        if any(node.IsA("vtkMRMLModelNode") for node in (baseline, followUp)):  # one label option serves both files
            for index, scan in enumerate(scans):
                if scan.label:
                    scans[index] = replace(
                        scan, label=None, content=InputFile.ofMask(*worldMask(*choices[index])).content
                    )
        name = _("{name} change").format(name=scans[1].name)
        command = Command("change", scans, options, options.pop("folder", None))
        return Job(command, partial(showResult, name), [baseline, followUp])

    norms, startNorms = calls(_norms)
    deviation, startDeviation = calls(_deviation)
    change, startChange = calls(_change)
