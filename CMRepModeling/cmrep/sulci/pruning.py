"""Pruning by length and continuity (eq. 7 and 8, and Table II).

The order of removal does not depend on the threshold, so it is found once, and any threshold is then a comparison.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from cmrep.arrays import Floats
from cmrep.numerics.vectors import unit
from cmrep.sulci.network import NEVER, Network


@dataclass(eq=False)
class _Stretch:
    ends: tuple[int, int]
    length: float
    edges: list[int]
    weight: float = NEVER

    def other_end(self, end: int) -> int:
        return sum(self.ends) - end


def with_persistence(network: Network) -> Network:
    meeting: dict[int, list[_Stretch]] = defaultdict(list)  # a loop is listed twice at its end
    heap: list[tuple[float, int, _Stretch]] = []
    ticket, persistence, threshold = count(), np.full(len(network.edges), NEVER), 0.0

    def weigh(stretches: list[_Stretch]) -> None:
        for each in stretches:
            each.weight = _weight(each, meeting, network.points)
            if each.weight < NEVER:
                heapq.heappush(heap, (each.weight, next(ticket), each))

    stretches = [_Stretch((b.path[0], b.path[-1]), b.length, b.edges) for b in network.branches if b.edges]
    for stretch in stretches:
        for end in stretch.ends:
            meeting[end].append(stretch)
    weigh(stretches)
    while heap:
        weight, _, stretch = heapq.heappop(heap)
        if weight != stretch.weight:
            continue
        persistence[stretch.edges] = threshold = max(threshold, weight)
        stretch.weight = NEVER
        for end in stretch.ends:
            meeting[end].remove(stretch)
            touched = _merge(end, meeting) if len(set(meeting[end])) == len(meeting[end]) == 2 else (end,)
            weigh([each for place in touched for each in meeting[place]])
    return replace(network, persistence=persistence)


def _merge(joint: int, meeting: dict[int, list[_Stretch]]) -> tuple[int, ...]:
    """Joins the two stretches that meet there, and returns the ends of the new one."""
    one, other = meeting.pop(joint)
    merged = _Stretch(
        (one.other_end(joint), other.other_end(joint)), one.length + other.length, one.edges + other.edges
    )
    for old, end in zip((one, other), merged.ends, strict=True):
        meeting[end][meeting[end].index(old)], old.weight = merged, NEVER
    return merged.ends


def _weight(stretch: _Stretch, meeting: dict[int, list[_Stretch]], points: Floats) -> float:
    tip, root = sorted(stretch.ends, key=lambda end: len(meeting[end]))
    if len(meeting[tip]) > 1:
        return NEVER
    if not (onward := [each.other_end(root) for each in meeting[root] if each is not stretch]):
        return stretch.length
    directions = unit(points[[tip, *onward]] - points[root])
    return stretch.length * float(np.exp(-directions[1:] @ directions[0]).max())
