"""An object's connected pieces: choosing one, and joining those that nearly touch."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cmrep.arrays import Bools, Floats, Ints
from cmrep.errors import InputError
from cmrep.numerics.vectors import norm, transform_points, unit
from cmrep.options import Piece
from cmrep.surfaces.repair import repair_surface, weld
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import connected_pieces, half_edges
from cmrep.voxels.findings import MIN_PART_VOXELS
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import Shape, shape_of_surface
from cmrep.words import at_place, counted, cubic_millimetres

_MIN_PAIRED_SHARE = 0.1  # of the largest piece, for another to be its partner on the other side
_MIN_SIDEWAYS = 0.5  # of the line between the two pieces, along the left-right axis
_BRIDGE_SLACK = 1.5  # voxels; a bridge spans wherever the gap is within this of its narrowest
_MIN_BRIDGE_RADIUS = 1.5  # voxels
_MARGIN = 2  # empty voxels round the object
_MIN_AGREEMENT = 0.35  # the length of the mean direction to a neighbour: 1 for a point, 0.5 for a hemisphere


def with_pieces(shape: Shape, piece: Piece, bridge: float) -> Shape:
    """With the gaps of up to `bridge` mm closed, and then that piece alone. Its notes say what was done."""
    mask = shape.mask
    notes: list[str] = []
    if bridge:
        voxels, notes = bridged(mask, bridge)
        mask = replace(mask, voxels=voxels)
    if piece is not None:
        voxels, note = _chosen_piece(mask, piece)
        mask = replace(mask, voxels=voxels)
        notes.append(note)
    if np.array_equal(mask.voxels, shape.mask.voxels):
        return replace(shape, notes=(*shape.notes, *notes))
    low, high = mask.bounds()
    box = low - _MARGIN, high + _MARGIN
    within = {
        name: replace(mask, voxels=voxels & mask.voxels).window(*box).voxels for name, voxels in shape.labels.items()
    }
    labels = {name: voxels for name, voxels in within.items() if voxels.any()}
    own = replace(mask, voxels=mask.voxels & shape.mask.voxels)
    return replace(
        shape,
        mask=mask.window(*box),
        given_surface=None,
        notes=(*shape.notes, *notes),
        labels=labels if len(labels) > 1 else {},
        unbridged=own.window(*box) if own.volume() < mask.volume() else None,
    )


def listed_pieces(mask: Mask) -> list[tuple[float, str]]:
    """For a user to choose from: the volume of each piece that is no speck, and its side if it is one of a pair."""
    pieces = [piece for piece in mask.pieces_of(mask.voxels) if len(piece) >= MIN_PART_VOXELS]
    sides = {}
    with suppress(InputError):
        sides = dict(zip(_left_and_right(mask, pieces), ("left", "right"), strict=True))
    return [(len(piece) * mask.voxel_volume, sides.get(index, "")) for index, piece in enumerate(pieces)]


def listed_parts(surface: Surface) -> list[tuple[float, str]]:
    """Likewise of a closed surface, which is rasterised only if it is in several parts."""
    surface = weld(surface)
    if not len(surface.faces) or not connected_pieces(half_edges(surface.faces), len(surface.points)).any():
        return []
    return listed_pieces(shape_of_surface(repair_surface(surface, "The surface")[0]).mask)


def _chosen_piece(mask: Mask, piece: str | int) -> tuple[Bools, str]:
    """Its voxels, and a sentence on the choice. Left and right are the patient's."""
    pieces = mask.pieces_of(mask.voxels)
    if piece in ("left", "right"):
        index = _left_and_right(mask, pieces)[piece == "right"]
    else:
        index = 0 if piece == "largest" else int(piece) - 1
    if index >= len(pieces):
        raise InputError(f"There is no piece {piece}: the object has {counted(len(pieces), 'piece')}.")
    voxels = np.zeros_like(mask.voxels)
    voxels.flat[pieces[index]] = True
    size = cubic_millimetres(len(pieces[index]) * mask.voxel_volume)
    rest = cubic_millimetres(mask.volume() - len(pieces[index]) * mask.voxel_volume)
    place = at_place(mask.centres_of(pieces[index]).mean(0))
    return voxels, f"Took piece {index + 1} of {len(pieces)}, of {size} {place}, and left out {rest}."


def _left_and_right(mask: Mask, pieces: list[Ints]) -> tuple[int, int]:
    """Of the two largest pieces, the index of each."""
    if len(pieces) < 2 or len(pieces[1]) < _MIN_PAIRED_SHARE * len(pieces[0]):
        raise InputError("The object has only one sizeable piece, whose side cannot be told: choose the piece largest.")
    to_second = mask.centres_of(pieces[1]).mean(0) - mask.centres_of(pieces[0]).mean(0)
    if abs(to_second[0]) < _MIN_SIDEWAYS * norm(to_second):
        raise InputError("The two largest pieces do not lie left and right of each other: choose the piece 1 or 2.")
    return (0, 1) if to_second[0] > 0 else (1, 0)


def bridged(mask: Mask, max_gap: float) -> tuple[Bools, list[str]]:
    """Pieces at most `max_gap` mm apart are joined, the nearest first. The mask needs a margin of two voxels."""
    voxels = mask.voxels.copy()
    notes = []
    settled = np.zeros_like(voxels)
    while (rest := voxels & ~settled).any():
        piece = np.zeros_like(voxels)
        piece.flat[mask.pieces_of(rest)[0]] = True
        bridge, gap = _bridge(replace(mask, voxels=piece), rest & ~piece, max_gap)
        if bridge is None:
            settled |= piece
            continue
        added = np.flatnonzero(bridge & ~voxels)
        volume = cubic_millimetres(len(added) * mask.voxel_volume)
        place = at_place(mask.centres_of(added).mean(0))
        notes.append(f"Bridged a gap of {gap:.2g} mm {place}, which added {volume}.")
        voxels |= bridge
    return voxels, notes or [f"No two pieces are within {max_gap:g} mm of each other, so nothing was bridged."]


def _bridge(piece: Mask, others: Bools, max_gap: float) -> tuple[Bools | None, float]:
    """To the nearest of the other voxels: rods between all the pairs that are nearly as close."""
    if not others.any():
        return None, np.inf
    own, other = (
        replace(piece, voxels=each & ~ndimage.binary_erosion(each)).centres() for each in (piece.voxels, others)
    )
    distances, nearest = cKDTree(own).query(other)
    step = np.linalg.solve(piece.affine[:3, :3], other[distances.argmin()] - own[nearest[distances.argmin()]])
    gap = distances.min() * (1 - 1 / np.abs(step).max())  # between the voxels' faces, not their centres
    if gap > max_gap:
        return None, gap
    voxel = piece.voxel_volume ** (1 / 3)
    closest = norm(other - other[distances.argmin()]) < 2 * (distances.min() + _BRIDGE_SLACK * voxel)
    near = closest & (distances < distances.min() + _BRIDGE_SLACK * voxel)
    shares = np.linspace(0, 1, int(2 * distances[near].max() / piece.spacing.min()) + 2)[:, None, None]
    rods = (1 - shares) * other[near] + shares * own[nearest[near]]
    bridge = np.zeros_like(others)
    bridge[tuple(np.rint(transform_points(np.linalg.inv(piece.affine), rods.reshape(-1, 3))).astype(int).T)] = True
    return ndimage.distance_transform_edt(~bridge, piece.spacing) < _MIN_BRIDGE_RADIUS * piece.spacing.min(), gap


def facing_place(mask: Mask, neighbour: Mask) -> Floats:
    """(3,) RAS millimetres: the middle of where the neighbour touches the object, or comes nearest to it."""
    own, other = (
        replace(each, voxels=each.voxels & ~ndimage.binary_erosion(each.voxels)) for each in (mask, neighbour)
    )
    points = other.centres()
    distances = cKDTree(own.centres()).query(points)[0]
    facing = points[distances < distances.min() + mask.spacing.min()]
    offsets = facing - mask.centres().mean(0)
    if np.linalg.norm(unit(offsets).mean(0)) < _MIN_AGREEMENT:
        raise InputError(
            "The neighbour that --towards names lies all round the object, or within it, so it gives no direction: "
            "name one that lies to one side."
        )
    return facing.mean(0)
