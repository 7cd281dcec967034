"""Pairs of subjects, such as two sides or twins, and their differences in radius."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmrep.arrays import Floats
from cmrep.errors import InputError
from cmrep.stats.columns import Column, Row, leave_out
from cmrep.surfaces.surface import Surface
from cmrep.words import fold, listed

_STATIONS = 25  # along the long axis, for a mesh that is not a grid


@dataclass(frozen=True)
class Pairs:
    names: list[str]
    rows: list[Row]  # the first and the second of each pair in turn
    by_side: bool  # each pair is a left and then a right
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, members: dict[str, list[Row]]) -> "Pairs":
        by_side = all({_side(row) for row in pair} == {"left", "right"} for pair in members.values())
        ordered = [sorted(pair, key=_side) if by_side else pair for pair in members.values()]
        return cls(list(members), [row for pair in ordered for row in pair], by_side)

    @classmethod
    def by_id(cls, rows: list[Row], ids: list[str]) -> "Pairs":
        known = {row["id"]: row for row in rows}
        if len(set(ids)) != 2 or len(ids) != 2 or not set(ids) <= set(known):
            raise InputError(f"Give two different subjects whose fits are good, from {listed(list(known))}.")
        return cls.of({" to ".join(ids): [known[each] for each in ids]})

    @classmethod
    def by_column(cls, rows: list[Row], column: Column) -> "Pairs":
        warnings: list[str] = []
        pairs = paired_rows(rows, column, warnings)
        if not pairs:
            raise InputError(f"No two usable subjects share a {column.name}: choose a column that names pairs.")
        return replace(cls.of({column.text(pair[0]): pair for pair in pairs}), warnings=warnings)


@dataclass(frozen=True)
class PairedRadii:
    pairs: Pairs
    mean_shape: Surface
    radii: Floats  # (pairs, 2, atoms) mm
    along: Floats  # (atoms,) the place on the long axis, from 0 to 1

    @cached_property
    def differences(self) -> Floats:
        """(pairs, atoms): the second minus the first."""
        return self.radii[:, 1] - self.radii[:, 0]

    def stations(self) -> tuple[Floats, Floats]:
        """A grid's own rows, or else even bins; and the (stations, atoms) matrix that averages over each, by area."""
        is_grid = len(np.unique(self.along)) <= 2 * _STATIONS
        bins = self.along if is_grid else np.rint(self.along * (_STATIONS - 1)) / (_STATIONS - 1)
        weights = (np.unique(bins)[:, None] == bins) * self.mean_shape.vertex_areas()
        return np.unique(bins), weights / weights.sum(1, keepdims=True)


def paired_rows(
    rows: list[Row], pairing: Column, warnings: list[str], differing_in: Column | None = None
) -> list[list[Row]]:
    """The pairs that share a value of the column `pairing`. Rows without a partner are named in `warnings`."""
    groups = defaultdict(list)
    for row in rows:
        if not pairing.is_missing(row):
            groups[pairing.key(row)].append(row)
    for group in groups.values():
        _require_at_most_a_pair(group, pairing, differing_in)
    pairs = [group for group in groups.values() if len(group) == 2]
    leave_out(rows, [row for pair in pairs for row in pair], "without a partner", warnings)
    return pairs


def _require_at_most_a_pair(group: list[Row], pairing: Column, differing_in: Column | None) -> None:
    ids = listed([row["id"] for row in group])
    if differing_in is None:
        if len(group) > 2:
            raise InputError(f"{ids} share a {pairing.name}: choose a column that names pairs.")
    elif len(group) > 2 or len(set(map(differing_in.key, group))) < len(group):
        raise InputError(
            f"The rows {ids} share a {pairing.name}, but are not one pair that differs in {differing_in.name}: "
            f"correct the table, choose two with --groups, or give --person {pairing.name} instead."
        )


def _side(row: Row) -> str:
    given = next((fold(value) for name, value in row["covariates"].items() if fold(name) == "side"), "")
    return given if given in ("left", "right") else ""
