"""The topology of voxel sets, with a 26-connected object on a 6-connected background."""

import itertools

import numpy as np
from scipy import ndimage

from cmrep.arrays import Bools, Floats, Ints

FULL_NEIGHBOURHOOD = np.ones((3, 3, 3), bool)

# A 3 x 3 x 3 neighbourhood is held as 27 bits.
_OFFSETS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
_STEPS = np.abs(_OFFSETS).sum(1)


def _bits(chosen: Bools) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(chosen))


_AROUND, _EIGHTEEN, _SIX = _bits(_STEPS > 0), _bits((_STEPS == 1) | (_STEPS == 2)), _bits(_STEPS == 1)
_SHIFTS = [(3 ** (2 - axis), _bits(_OFFSETS[:, axis] < 1), _bits(_OFFSETS[:, axis] > -1)) for axis in range(3)]


def euler_number(voxels: Bools) -> int:
    """Pieces, less handles, plus cavities. The border must be empty."""
    total = 0
    for spans in itertools.product((False, True), repeat=3):
        cells = voxels
        for axis in np.flatnonzero(spans):
            cells = cells | np.roll(cells, 1, axis)
        total += (-1) ** (3 - sum(spans)) * int(np.count_nonzero(cells))
    return total


def is_one_solid(voxels: Bools) -> bool:
    return ndimage.label(voxels, FULL_NEIGHBOURHOOD)[1] == 1 and ndimage.label(~voxels)[1] == 1


def _flood(seeds: Ints, within: Ints, diagonal: bool) -> Ints:
    reached = seeds & -seeds
    while True:
        grown = reached
        for shift, can_rise, can_fall in _SHIFTS:
            source = grown if diagonal else reached
            grown = grown | (source & can_rise) << shift | (source & can_fall) >> shift
        grown &= within
        if np.array_equal(grown, reached):
            return reached
        reached = grown


def _is_simple(neighbourhoods: Ints) -> Bools:
    """Whether changing the middle voxel leaves the topology alone (Bertrand and Malandain 1994)."""
    inside, outside = neighbourhoods & _AROUND, ~neighbourhoods & _EIGHTEEN
    faces = outside & _SIX
    one_inside = (inside != 0) & (_flood(inside, inside, diagonal=True) == inside)
    return one_inside & (faces != 0) & (_flood(faces, outside, diagonal=False) & _SIX == faces)


def change_keeping_topology(start: Bools, goal: Bools, priority: Floats) -> Bools:
    """Comes as near to `goal` as simple changes allow, highest priority first. Borders must agree."""
    state, shape = start.copy().ravel(), start.shape
    around = _OFFSETS @ [shape[1] * shape[2], shape[2], 1]
    wanted, rank = state != goal.ravel(), priority.ravel()
    touching = ndimage.binary_dilation(start, FULL_NEIGHBOURHOOD) & ndimage.binary_dilation(~start, FULL_NEIGHBOURHOOD)
    waiting = np.flatnonzero(wanted & touching.ravel())
    while len(waiting):
        due = rank[waiting] >= 0.8 * rank[waiting].max()
        batch, changed = waiting[due], []
        # Voxels of one parity class are never neighbours, so they can change at once.
        parity = (np.stack(np.unravel_index(batch, shape), axis=1) % 2) @ [4, 2, 1]
        for part in (batch[parity == each] for each in np.unique(parity)):
            packed = np.packbits(state[part[:, None] + around], axis=1, bitorder="little")
            simple = part[_is_simple(packed.view("<i4")[:, 0])]
            state[simple], wanted[simple] = ~state[simple], False
            changed.append(simple)
        stirred = (np.concatenate(changed)[:, None] + around).ravel()
        waiting = np.union1d(waiting[~due], stirred[wanted[stirred]])
    return state.reshape(shape)
