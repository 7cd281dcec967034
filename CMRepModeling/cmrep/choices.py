"""The options that every interface offers. Nothing heavy is imported here."""

from collections.abc import Collection

from cmrep.errors import InputError

AUTO = "auto"
METHODS = ("biharmonic", "poisson")
COHORT_METHODS = (*METHODS, "spharm", "curve")
PRESET_NAMES = ("fast", "standard", "fine")
IMAGE_TERMS = ("overlap", "distance")
SIDES = ("left", "right")
SPACES = ("LPS", "RAS")
INTERPOLATIONS = ("linear", "cubic")
PCA_FEATURES = ("shape", "appearance", "both")
PERMUTATIONS = 10_000
DEGREE, MAX_DEGREE = 15, 60
DICE_FLOOR = 0.85
MIN_CONTRIBUTION = 0.01
MAX_MREP_DISTANCE = 0.1
REGIONS = ("sulcal", "gyral")
SIGNS = (AUTO, "negative", "positive")
SMOOTHNESS, MIN_BRANCH = 1.0, 15.0
MAX_SHEETS = 6
VERTEX_RANGE = (60, 1000)
MAX_FITTED_VERTICES = 1600


def require_choice(what: str, value: object, options: Collection[object]) -> None:
    if value not in options:
        raise InputError(f"There is no {what} {value!r}: choose from {', '.join(map(str, options))}.")


def require_range(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"The {what} is {value}: give a value from {low:,} to {high:,}.")
