"""All the logic's parts as one class."""

from CMRepModelingLib.Logic.Fitting import FitLogic
from CMRepModelingLib.Logic.Patient import PatientLogic
from CMRepModelingLib.Logic.Population import PopulationLogic
from CMRepModelingLib.Logic.Skeletons import SkeletonLogic
from CMRepModelingLib.Logic.Templates import TemplateLogic


class Logic(FitLogic, PatientLogic, TemplateLogic, PopulationLogic, SkeletonLogic):
    """A job has two calls: `fit` waits and returns its result, and `startFit` returns the Job at once.

    Options are those of the commands, in camelCase. `folder` keeps the result folder.
    """
