"""The subjects that the user has excluded from a cohort. They have their own file, as a rerun replaces the report."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cmrep.errors import InputError
from cmrep.io.files import decode, write_together
from cmrep.version import PRODUCT

EXCLUSIONS = "exclusions.json"
FORMAT_VERSION = 1


def read_exclusions(folder: Path) -> dict[str, str]:
    """The reason, by the subject's id."""
    path = folder / EXCLUSIONS
    if not path.exists():
        return {}
    try:
        stored = json.loads(decode(path.read_bytes()))
        version = int(stored["format_version"])
        if version <= FORMAT_VERSION:
            return {subject: reason.strip() or "no reason given" for subject, reason in stored["excluded"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as a list of exclusions: restore it, or delete it and exclude the subjects again."
        ) from error
    raise InputError(f"{path} was written by a newer version of {PRODUCT}: upgrade to read it.")


def write_exclusions(folder: Path, reasons: Mapping[str, str]) -> None:
    stored = {"format_version": FORMAT_VERSION, "excluded": dict(reasons)}
    write_together({folder / EXCLUSIONS: json.dumps(stored, indent=2).encode() + b"\n"})


def with_exclusions(rows: list[dict[str, Any]], reasons: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each row's `excluded` is the user's reason, or empty."""
    return [{**row, "excluded": reasons.get(row["id"], "")} for row in rows]
