"""All the logic's parts as one class."""

from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from CMRepModelingLib.Logic.Figures import FigureLogic
from CMRepModelingLib.Logic.Fitting import FitLogic
from CMRepModelingLib.Logic.Patient import PatientLogic
from CMRepModelingLib.Logic.Population import PopulationLogic
from CMRepModelingLib.Logic.Skeletons import SkeletonLogic
from CMRepModelingLib.Logic.Templates import TemplateLogic


class CMRepModelingLogic(
    ScriptedLoadableModuleLogic, FitLogic, PatientLogic, TemplateLogic, PopulationLogic, SkeletonLogic, FigureLogic
):
    """Everything that the panels do, without them.

    A job has two calls: `fit` waits and returns its result, and `startFit` returns the Job at once.

    Options are those of the commands, in camelCase. `folder` keeps the result folder.
    """

    def __init__(self) -> None:
        ScriptedLoadableModuleLogic.__init__(self)
        FitLogic.__init__(self)
