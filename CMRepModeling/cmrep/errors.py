"""The exceptions that callers are expected to handle."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop a job. Nothing is written."""
