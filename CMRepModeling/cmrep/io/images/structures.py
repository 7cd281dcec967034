"""The structures of a whole segmentation, each with the template and side that its name suggests."""

import re
from dataclasses import dataclass

from cmrep.errors import InputError
from cmrep.io.images.labels import label_names, label_volumes, resolved_label, segments_in_header
from cmrep.io.images.volume import Volume
from cmrep.io.tables.subjects import side_of
from cmrep.options import AUTO, Label
from cmrep.words import listed

_TEMPLATES = {  # by the words of the whole name, in alphabetical order; a part or a lesion of one has more words
    "hippocampus": "hippocampus",
    "hippocampal": "hippocampus",
    "hipp": "hippocampus",
    "amygdala": "amygdala",
    "amygdaloid": "amygdala",
    "caudate": "caudate",
    "caudatus": "caudate",
    "putamen": "putamen",
    "pallidum": "pallidum",
    "globus pallidus": "pallidum",
    "thalamus": "thalamus",
    "lateral ventricle": "lateral-ventricle",
    "callosum corpus": "corpus-callosum",
    "myocardium": "myocardium",
    "heart myocardium": "myocardium",
    "lv myocardium": "myocardium",
}
_FILLERS = {"of", "the", "structure", "entire", "whole", "proper", "nucleus", "formation", "complex", "brain"}
_MAX_UNNAMED = 100  # labels; an image with more is a parcellation or a scan
_TERMINOLOGY = re.compile(r"TerminologyEntry:[^|~]*~[^|~]*~([^|~]*)~([^|~]*)")  # its type, and the type's modifier


@dataclass(frozen=True)
class Structure:
    name: str
    label: int | str | None  # a name, if it joins several
    segment: str | None  # its ID
    kind: str  # the same for both sides
    side: str | None
    template: str


@dataclass(frozen=True)
class Structures:
    chosen: list[Structure]
    passed_over: list[str]  # each with the reason
    notes: list[str]


def structures_in(volume: Volume, name: str, label: Label, needs_template: bool = True) -> Structures:
    """Those with the given labels, or else all. Of FreeSurfer's many labels, a fit takes those with a template."""
    wanted, _ = resolved_label(volume, name, label)
    if segments := segments_in_header(volume.header):
        found = [structure_named(each.name, each.label, each.identifier or each.name, each.tags) for each in segments]
        return Structures(_with_labels(found, wanted, name), [], [])
    groups, source = label_names(volume, name)
    names = {number: own for own, numbers in groups.items() for number in numbers}  # a part's follows its whole's
    found = [structure_named(names.get(each) or f"Label {each}", each) for each in label_volumes(volume, name)]
    found = _with_labels(found, wanted, name)
    if not groups and len(found) > _MAX_UNNAMED:
        raise InputError(f"{name} has {len(found):,} labels: choose some with --label.")
    notes = [source or "The labels have no names, and are not FreeSurfer's, so no side is known: see --names."]
    if volume.names or not groups or wanted is not None or not needs_template:
        return Structures(found, [], notes)
    if wholes := [structure_named(own, own) for own, numbers in groups.items() if len(numbers) > 1]:
        return Structures(wholes, [], [*notes, "Subfields were joined. To fit them one by one, give --label all."])
    others = [f"{each.label} {names.get(int(each.label or 0), '')}".strip() for each in found if each.template == AUTO]
    reason = f"These labels have no built-in template, and are fitted only if --label names them: {', '.join(others)}."
    return Structures(
        [each for each in found if each.template != AUTO], others, [*notes, *([reason] if others else [])]
    )


def _with_labels(found: list[Structure], wanted: tuple[int, ...] | str | None, name: str) -> list[Structure]:
    if not isinstance(wanted, tuple):
        return found
    if missing := [str(label) for label in wanted if all(each.label != label for each in found)]:
        raise InputError(
            f"{name} has no label {listed(missing)}: it has {listed([str(each.label) for each in found])}."
        )
    return [each for each in found if each.label in wanted]


def _terminology(tags: str) -> str:
    """As words. Each code is written as scheme^value^meaning."""
    match = _TERMINOLOGY.search(tags)
    return " ".join(code.rpartition("^")[2] for code in match.groups()) if match else ""


def structure_named(name: str, label: int | str | None = None, segment: str | None = None, tags: str = "") -> Structure:
    """The name comes first: a renamed segment often keeps the terminology that it was made with."""
    kind, side = _kind_and_side(name)
    coded_kind, coded_side = _kind_and_side(_terminology(tags))
    is_unnamed = bool(re.fullmatch(r"(\d+ )*(label|segment)", kind))
    if (is_unnamed and coded_kind not in ("", "tissue")) or (kind not in _TEMPLATES and coded_kind in _TEMPLATES):
        kind = coded_kind
    if _TEMPLATES.get(kind, kind) == _TEMPLATES.get(coded_kind, coded_kind):
        side = side or coded_side
    return Structure(name, label, segment, _TEMPLATES.get(kind, kind), side, _TEMPLATES.get(kind, AUTO))


def _kind_and_side(name: str) -> tuple[str, str | None]:
    words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    sides = {side for word in words if (side := side_of(word))}
    kind = " ".join(sorted(word for word in words if not side_of(word) and word not in _FILLERS))
    return kind, sides.pop() if len(sides) == 1 else None
