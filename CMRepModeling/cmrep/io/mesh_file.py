"""What every reader of meshes returns."""

from dataclasses import dataclass, field

import numpy as np

from cmrep.surfaces.surface import Surface


@dataclass(frozen=True)
class MeshFile:
    surface: Surface  # RAS, once it has been through `checked_in_ras`
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    space: str | None = None  # as the file declares it
    notes: tuple[str, ...] = ()  # what the reader converted or decided
    warnings: tuple[str, ...] = ()  # doubts about where the surface lies, or which side is left
