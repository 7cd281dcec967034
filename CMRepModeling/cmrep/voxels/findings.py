"""Real differences between the input and what a method makes of it, and what counts as real.

Size is judged against the object's own thickness, twice its volume over its area, and against its voxels: what
spans only a few of those is noise of the segmentation, however thin the object.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.options import PARTS
from cmrep.voxels.mask import Mask
from cmrep.words import at_place, counted, cubic_millimetres

MIN_PART_VOXELS = 20  # fewer do not show a shape
_MIN_PART_SHARE = 0.02  # of the volume; so large a part is real even in an object that is thicker than it
_MIN_HOLE_VOXELS = 10  # in the membrane that would close it; three by three is a pinhole
_MIN_HOLE_WIDTH = 0.75  # in thicknesses; the pinholes of rough brain masks reach 0.66
# A bridge of fewer voxels is a slip of the segmentation, unless the voxels are coarse and the hole is wide.
_MIN_CUT_VOXELS = 4
_STOUT_BRIDGE = 0.4  # in thicknesses
_WIDE_HOLE = 2.0  # in thicknesses


@dataclass(frozen=True)
class Finding:
    kind: str  # one of options.CHANGES
    message: str  # one sentence, without the place
    remedy: str
    place: Floats | None = None  # (3,) RAS millimetres
    volume_change: float = 0.0  # mm^3 that it added to the object
    accepted: bool = False
    extent: Floats | None = None  # (n, 3) RAS millimetres: its voxels, if it is only local. They are not stored.

    @classmethod
    def at(cls, mask: Mask, voxels: Ints, kind: str, message: str, remedy: str, sign: int = 0) -> "Finding":
        """Of these flat indices. With a `sign`, they were added to the object or taken from it."""
        change = sign * len(voxels) * mask.voxel_volume
        return cls(kind, message, remedy, mask.middle_of(voxels), change, extent=mask.centres_of(voxels))

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.message.removesuffix('.')}, {at_place(self.place)}."

    def to_json(self) -> dict[str, Any]:
        place = None if self.place is None else self.place.round(2).tolist()
        named = {"kind": self.kind, "message": self.message, "remedy": self.remedy, "accepted": self.accepted}
        return {**named, "place_ras": place, "volume_change_mm3": self.volume_change}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Finding":
        place = None if stored["place_ras"] is None else np.array(stored["place_ras"])
        return cls(
            stored["kind"], stored["message"], stored["remedy"], place, stored["volume_change_mm3"], stored["accepted"]
        )


@dataclass(frozen=True)
class ObjectScale:
    thickness: float  # mm
    voxel_volume: float  # mm^3
    voxel_count: int

    @classmethod
    def of(cls, mask: Mask) -> "ObjectScale":
        return cls(2 * mask.volume() / mask.surface().area(), mask.voxel_volume, int(mask.voxels.sum()))

    def is_real_part(self, voxels: int) -> bool:
        return voxels >= MIN_PART_VOXELS and (self._is_thick(voxels) or voxels >= _MIN_PART_SHARE * self.voxel_count)

    def is_real_cavity(self, voxels: int) -> bool:
        """Stricter than for a part, as rough masks are riddled with voxels of a neighbouring label."""
        return voxels >= MIN_PART_VOXELS and self._is_thick(voxels) and voxels >= _MIN_PART_SHARE * self.voxel_count

    def is_real_hole(self, membrane_voxels: int) -> bool:
        wide = self.hole_width(membrane_voxels) >= _MIN_HOLE_WIDTH * self.thickness
        return membrane_voxels >= _MIN_HOLE_VOXELS and wide

    def is_real_loop(self, cut_voxels: int, membrane_voxels: int) -> bool:
        """From the cut that would open it, and the membrane that would close it."""
        stout = self.hole_width(cut_voxels) >= _STOUT_BRIDGE * self.thickness
        wide = self.hole_width(membrane_voxels) >= _WIDE_HOLE * self.thickness
        return (cut_voxels >= _MIN_CUT_VOXELS or (stout and wide)) and self.is_real_hole(membrane_voxels)

    def hole_width(self, membrane_voxels: int) -> float:
        """In mm: the side of a square as large as a membrane one voxel thick."""
        return float(membrane_voxels**0.5 * self.voxel_volume ** (1 / 3))

    def _is_thick(self, voxels: int) -> bool:
        return voxels * self.voxel_volume >= self.thickness**3


def left_out_pieces(mask: Mask, pieces: Sequence[Ints], remedy: str) -> list[Finding]:
    """Of the whole object's mask, the largest first. If together they are little, that is only to be warned of."""
    share = sum(map(len, pieces)) / mask.voxels.sum()
    if pieces and share < _MIN_PART_SHARE:
        message = f"Left out {counted(len(pieces), 'small separate piece')}, with {share:.1%} of the volume."
        together = Finding.at(mask, np.concatenate(pieces), PARTS, message, remedy, sign=-1)
        return [replace(together, place=mask.middle_of(pieces[0]), accepted=True)]
    volumes = [cubic_millimetres(len(piece) * mask.voxel_volume) for piece in pieces]
    return [
        Finding.at(mask, piece, PARTS, f"A separate piece of {volume} was left out.", remedy, sign=-1)
        for piece, volume in zip(pieces, volumes, strict=True)
    ]
