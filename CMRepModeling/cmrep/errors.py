"""The package's exceptions."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop a job. Nothing is written."""


class DegenerateModel(Exception):
    """No model can be built or solved from these values. Jobs try another way, or report it as an InputError."""
