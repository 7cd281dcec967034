"""Pruning by length and continuity (Shi 2008, eq. 7 and 8, and Table II).

The branch of least weight is removed first. An independent branch weighs its length, and a terminal one

    length * max over its neighbours of exp(-cos(angle between the two branches' chords))

The order of removal does not depend on the threshold, so it is found once, and any threshold is then a comparison.
"""

import heapq
import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from cmrep.arrays import Floats
from cmrep.numerics.vectors import unit
from cmrep.sulci.network import NEVER_PRUNED, Network


@dataclass(eq=False)
class _Chain:
    """A branch of the partly pruned skeleton: one or more of the original branches, end to end."""

    ends: tuple[int, int]
    length: float
    edges: list[int]
    weight: float = NEVER_PRUNED

    def other_end(self, end: int) -> int:
        first, second = self.ends
        return second if end == first else first


_ChainsAtPoints = dict[int, list[_Chain]]  # a loop is listed twice at its end


def with_persistence(network: Network) -> Network:
    """The same network, with the threshold beyond which each edge is pruned."""
    chains = [
        _Chain(ends=(branch.path[0], branch.path[-1]), length=branch.length, edges=branch.edges)
        for branch in network.branches
        if branch.edges
    ]
    chains_at: _ChainsAtPoints = defaultdict(list)
    for chain in chains:
        for end in chain.ends:
            chains_at[end].append(chain)

    heap: list[tuple[float, int, _Chain]] = []
    tie_breaker = itertools.count()

    def update_weights(changed: list[_Chain]) -> None:
        for chain in changed:
            chain.weight = _pruning_weight(chain, chains_at, network.points)
            if chain.weight < NEVER_PRUNED:
                heapq.heappush(heap, (chain.weight, next(tie_breaker), chain))

    update_weights(chains)
    persistence = np.full(len(network.edges), NEVER_PRUNED)
    threshold = 0.0
    while heap:
        weight, _, chain = heapq.heappop(heap)
        if weight != chain.weight:  # removed, merged or weighed again since it was queued
            continue
        threshold = max(threshold, weight)
        persistence[chain.edges] = threshold
        chain.weight = NEVER_PRUNED
        for end in chain.ends:
            chains_at[end].remove(chain)
            for point in _merge_if_two_meet(end, chains_at):
                update_weights(chains_at[point])
    return replace(network, persistence=persistence)


def _merge_if_two_meet(joint: int, chains_at: _ChainsAtPoints) -> tuple[int, ...]:
    """Joins the chains at `joint` if there are just two. Returns the points at which weights may have changed."""
    meeting = chains_at[joint]
    if len(meeting) != 2 or meeting[0] is meeting[1]:
        return (joint,)
    one, other = chains_at.pop(joint)
    merged = _Chain(
        ends=(one.other_end(joint), other.other_end(joint)),
        length=one.length + other.length,
        edges=one.edges + other.edges,
    )
    for old, end in zip((one, other), merged.ends, strict=True):
        position = chains_at[end].index(old)
        chains_at[end][position] = merged
        old.weight = NEVER_PRUNED
    return merged.ends


def _pruning_weight(chain: _Chain, chains_at: _ChainsAtPoints, points: Floats) -> float:
    tip, root = sorted(chain.ends, key=lambda end: len(chains_at[end]))
    if len(chains_at[tip]) > 1:  # a middle branch or a loop
        return NEVER_PRUNED
    neighbours_ends = [other.other_end(root) for other in chains_at[root] if other is not chain]
    if not neighbours_ends:
        return chain.length
    chords = unit(points[[tip, *neighbours_ends]] - points[root])
    continuity = np.exp(-chords[1:] @ chords[0])
    return chain.length * float(continuity.max())
