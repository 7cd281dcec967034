"""What several panels offer to choose from, in words and pictures."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from slicer.i18n import tr as _

from cmrep.io.models import built_in_templates, load_model
from cmrep.medial.model import Model
from cmrep.medial.outputs import evaluate
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import skeleton_layers
from cmrep.reporting.drawing.pictures import principal_views, render_transparent
from cmrep.stats.columns import ID
from cmrep.study.study import SEGMENTATION

FROM_FILE = "<file>"
UNSET = "<either>"  # the choice that leaves an option to the command


def orNone(choice: str) -> str | None:
    return None if choice == UNSET else choice


def asChoices(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


def personTitles(columns: Iterable[str]) -> dict[str, str]:
    special = {SEGMENTATION: _("Rows that share a file"), ID: _("Every row is its own person")}
    return {UNSET: _("Not given"), **asChoices(columns), **special}


def templateTitles() -> dict[str, str]:
    return {name: name.replace("-", " ").capitalize() for name in built_in_templates()}


def pictureOfModel(model: Model) -> str:
    meshes = evaluate(model)
    return page.image(render_transparent(skeleton_layers(meshes), principal_views(meshes.boundary.points)[0], 68))


def pictureOfFile(path: Path) -> str:
    return _pictureOfVersion(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _pictureOfVersion(path: Path, _version: int) -> str:
    return pictureOfModel(load_model(path))
