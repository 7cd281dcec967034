"""A cohort's regions, from the labels that its subjects' objects join."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmrep.arrays import Floats, Ints
from cmrep.io.meshes.own_meshes import read_own_mesh
from cmrep.io.tables.subjects import Subject
from cmrep.progress import Listener, Progress, part_of
from cmrep.quality.report import Report
from cmrep.stats.columns import Row
from cmrep.study.executors import Runner
from cmrep.study.labelling import Labelling, SubjectSites, label_subject, may_join_labels
from cmrep.study.study import GOOD, REGION, Study, regions_file
from cmrep.study.summary import cause_of
from cmrep.words import counted, listed

AGREEMENT = "Agreement"
_MIN_OVERLAP = 0.25  # of the smaller of two labels, for them to be one part; neighbours share only a blurred border
_MIN_AGREEMENT = 0.6  # below this, a region is hardly more often right than wrong


@dataclass(frozen=True)
class CohortRegion:
    name: str
    labels: list[str]  # of the inputs; several, if subjects number or name the part differently
    agreement: float  # the share of the subjects that have the label at a site of the region, on average
    lacking: list[str]  # the ids of the voters without the label


@dataclass(frozen=True)
class Parcellation:
    regions: list[CohortRegion]
    indices: dict[str, Ints]  # into `regions`, for each site, by kind of site; a mesh's vertices go by its stem
    agreement: dict[str, Floats]  # likewise: the share of the voters that are with the majority
    voters: int
    outvoted: list[str]  # labels that have the majority nowhere


@dataclass
class _Tally:
    """For some labels and some subjects: how many of those subjects have one of the labels at each site."""

    labels: list[str]
    votes: Ints
    voters: int

    @property
    def shares(self) -> Floats:
        return self.votes / self.voters


@dataclass
class _Numbering:
    """Subjects of one side that are linked by the labels they have in common."""

    side: str | None
    voters: int = 0
    votes: dict[str, Ints] = field(default_factory=dict)  # by label

    def absorb(self, other: "_Numbering") -> None:
        self.voters += other.voters
        for label, votes in other.votes.items():
            self.votes[label] = self.votes.get(label, 0) + votes


class LabelVotes:
    """Its memory does not grow with the number of subjects."""

    def __init__(self) -> None:
        self._numberings: list[_Numbering] = []
        self._sizes: dict[str, int] = {}  # of each kind of site
        self._ids_by_labels: dict[tuple[str, ...], list[str]] = {}

    def add(self, subject: str, side: str | None, labels: Sequence[str], indices: Mapping[str, Ints]) -> None:
        """`indices` has an index into `labels` for each site, by kind of site."""
        self._sizes = {kind: len(each) for kind, each in indices.items()}
        self._ids_by_labels.setdefault(tuple(labels), []).append(subject)
        flat = np.concatenate(list(indices.values()))
        joined = _Numbering(side, 1, {label: (flat == index).astype(np.int32) for index, label in enumerate(labels)})
        others = []
        for numbering in self._numberings:
            if numbering.side == side and numbering.votes.keys() & labels:
                joined.absorb(numbering)
            else:
                others.append(numbering)
        self._numberings = [*others, joined]

    def majority(self) -> Parcellation:
        """Of at least one subject. A tie goes to the first label."""
        tallies: list[_Tally] = []
        for numbering in sorted(self._numberings, key=lambda each: (each.side or "", min(map(_order, each.votes)))):
            _merge(tallies, numbering)
        tallies.sort(key=lambda each: _order(each.labels[0]))
        votes = np.array([each.votes for each in tallies])
        winners, region_of_site = np.unique(votes.argmax(0), return_inverse=True)
        agreement = votes.max(0) / votes.sum(0)
        names = _distinct([_name_of(each.labels) for each in tallies])
        regions = [
            CohortRegion(
                name=names[winner],
                labels=tallies[winner].labels,
                agreement=float(agreement[region_of_site == index].mean()),
                lacking=self._lacking(tallies[winner].labels),
            )
            for index, winner in enumerate(winners)
        ]
        return Parcellation(
            regions,
            indices=self._by_kind(region_of_site),
            agreement=self._by_kind(agreement),
            voters=sum(each.voters for each in self._numberings),
            outvoted=[name for index, name in enumerate(names) if index not in winners],
        )

    def _lacking(self, labels: Sequence[str]) -> list[str]:
        return [each for own, ids in self._ids_by_labels.items() if set(own).isdisjoint(labels) for each in ids]

    def _by_kind(self, values: np.ndarray) -> dict[str, np.ndarray]:
        starts = np.cumsum(list(self._sizes.values()))[:-1]
        return dict(zip(self._sizes, np.split(values, starts), strict=True))


def _merge(tallies: list[_Tally], numbering: _Numbering) -> None:
    """A label joins the tally that has its name; or else, one to one, that which covers the same sites."""
    by_name = {label: index for index, tally in enumerate(tallies) for label in tally.labels}
    matches = {label: by_name[label] for label in numbering.votes if label in by_name}
    new = [label for label in numbering.votes if label not in matches]
    free = [index for index in range(len(tallies)) if index not in matches.values()]
    overlaps = np.zeros((len(new), len(free)))
    for row, column in np.ndindex(overlaps.shape):
        overlaps[row, column] = _overlap(numbering.votes[new[row]] / numbering.voters, tallies[free[column]].shares)
    for row, column in zip(*linear_sum_assignment(overlaps, maximize=True), strict=True):
        if overlaps[row, column] >= _MIN_OVERLAP:
            matches[new[row]] = free[column]

    for label, votes in numbering.votes.items():
        if label not in matches:
            tallies.append(_Tally([label], votes, numbering.voters))
            continue
        tally = tallies[matches[label]]
        tally.votes = tally.votes + votes
        tally.voters += numbering.voters
        if label not in tally.labels:
            tally.labels.append(label)


def _overlap(shares: Floats, others: Floats) -> float:
    """As a share of the smaller. A label that no site lies in overlaps nothing."""
    smaller = min(shares.sum(), others.sum())
    return float(np.minimum(shares, others).sum() / smaller) if smaller else 0.0


def _order(label: str) -> tuple[int, str]:
    number = re.fullmatch(r"label (-?\d+)", label)
    return int(number[1]) if number else 0, label


def _name_of(labels: Sequence[str]) -> str:
    """Such as "label 4/43", from "label 4" and "label 43"; or "Head", from "segment 'Head'"."""
    if all(label.startswith("label ") for label in labels):
        return "label " + "/".join(label.removeprefix("label ") for label in labels)
    return "/".join(re.sub(r"^segment '(.*)'", r"\1", label) for label in labels)


def _distinct(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, start=1)]


def find_regions(
    folder: Path, people: list[Subject], meshes: list[str], rows: list[Row], runner: Runner, listener: Listener
) -> tuple[Parcellation | None, Report]:
    """Gives each row its `regions`, if the cohort has any. Nothing here reads a covariate, but for the side."""
    tasks = {
        row["id"]: Labelling(person, folder / row["folder"], meshes)
        for person, row in zip(people, rows, strict=True)
        if meshes and row["valid"] and may_join_labels(person)
    }
    warnings = []
    pending = [task for task in tasks.values() if not task.is_done()]
    for task, outcome in zip(
        pending, runner.map(label_subject, pending, part_of(listener, 0.0, 0.7), "labelling"), strict=True
    ):
        if isinstance(outcome, Exception):  # its fit is still of use
            warnings.append(f"The labels of {task.subject.id} could not be read: {cause_of(outcome)}")
            del tasks[task.subject.id]

    good = [row for row in rows if row["status"] == GOOD]
    votes = LabelVotes()
    unlabelled = []
    for row in good:
        listener(Progress("Finding the regions", 0.7))
        labels, indices = tasks[row["id"]].read() if row["id"] in tasks else ([], {})
        if labels:
            votes.add(row["id"], tasks[row["id"]].subject.side, labels, indices)
        else:
            unlabelled.append(row["id"])
    if len(unlabelled) == len(good):
        note = "There are no regions, as no subject with several labels was fitted well."
        return None, Report(warnings=warnings, notes=[note] if any(task.read()[0] for task in tasks.values()) else [])
    parcellation = votes.majority()
    names = [region.name for region in parcellation.regions]
    if len(names) == 1:
        return None, Report(
            warnings=warnings, notes=[f"There are no regions, as {names[0]} has the majority everywhere."]
        )
    if unlabelled:
        warnings.append(f"Without several labels, these had no vote on the regions: {listed(unlabelled)}.")

    for index, row in enumerate(rows):
        listener(Progress("Measuring the regions", 0.7 + 0.3 * index / len(rows)))
        row["regions"] = {}
        if not row["valid"]:
            continue
        sites = SubjectSites.read(folder / row["folder"], meshes)
        volumes = tasks[row["id"]].volumes() if row["id"] in tasks else {}
        for number, region in enumerate(parcellation.regions):
            own = {"volume_mm3": sum(volumes.get(label, 0.0) for label in region.labels)} if volumes else {}
            row["regions"][region.name] = own | sites.figures(parcellation.indices, number)
    values = {"regions": list(map(asdict, parcellation.regions))}
    return parcellation, Report(warnings=warnings + _warnings(parcellation), notes=_notes(parcellation), values=values)


def stored_parcellation(study: Study, meshes: Sequence[str]) -> Parcellation | None:
    """Of the meshes' vertices, and without the record of the vote."""
    if not study.report.get("regions"):
        return None
    stored = {Path(mesh).stem: read_own_mesh(study.folder / regions_file(mesh), [REGION, AGREEMENT]) for mesh in meshes}
    return Parcellation(
        [CohortRegion(**each) for each in study.report["regions"]],
        indices={stem: mesh.point_arrays[REGION] - 1 for stem, mesh in stored.items()},
        agreement={stem: mesh.point_arrays[AGREEMENT] for stem, mesh in stored.items()},
        voters=0,
        outvoted=[],
    )


def _notes(parcellation: Parcellation) -> list[str]:
    notes = [
        f"The regions are the majority of the labels of {counted(parcellation.voters, 'good subject')} at each place. "
        "Every subject's thickness is measured on these. A region's volume is that of the subject's own label."
    ]
    if matched := [" = ".join(region.labels) for region in parcellation.regions if len(region.labels) > 1]:
        notes.append(f"Labels that cover the same place were taken as one part: {'; '.join(matched)}.")
    return notes


def _warnings(parcellation: Parcellation) -> list[str]:
    warnings = [
        f"There is no {region.name} in {listed(region.lacking)}, which were measured on the others' region."
        for region in parcellation.regions
        if region.lacking
    ]
    if parcellation.outvoted:
        warnings.append(f"These have the majority nowhere, and so no region: {listed(parcellation.outvoted)}.")
    if vague := [region.name for region in parcellation.regions if region.agreement < _MIN_AGREEMENT]:
        warnings.append(
            f"Under {_MIN_AGREEMENT:.0%} of the subjects agree on {listed(vague)}: check that a label means the same "
            "part in all of them, and take those regions' figures as rough."
        )
    return warnings
