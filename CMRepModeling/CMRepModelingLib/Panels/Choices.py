"""How the options that several panels offer are worded."""

from slicer.i18n import tr as _

from cmrep.choices import METHODS, PRESET_NAMES
from cmrep.io.models import built_in_templates


def templateTitles() -> dict[str, str]:
    return {name: name.replace("-", " ").capitalize() for name in built_in_templates()}


def presetTitles() -> dict[str, str]:
    return dict(zip(PRESET_NAMES, (_("Fast"), _("Standard"), _("Fine")), strict=True))


def methodTitles() -> dict[str, str]:
    return dict(zip(METHODS, (_("Biharmonic cm-rep"), _("Poisson cm-rep")), strict=True))
