"""The cm-rep's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import DegenerateModel
from cmrep.numerics.vectors import transform_points
from cmrep.surfaces.seams import has_hole

MIRROR = np.diag([-1.0, 1, 1, 1])  # the affine map that swaps left and right

# The values of `Model.scheme`, which chooses the radius equation and its solver.
MIXED_FEM = "MixedFEM"  # biharmonic, by mixed finite elements
POISSON = "Poisson"
COLLOCATION = "Collocation"  # biharmonic, as in the reference program
BRUTE_FORCE = "BruteForce"  # no equation: the reference program's explicit radius

# What building or solving a model raises if its mesh is degenerate: by the model's own checks, or in a solver.
UNSOLVABLE = (DegenerateModel, np.linalg.LinAlgError)
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Regions:
    """A place belongs to the region with the greatest weight there. What the weights leave of 1 is that of none."""

    names: tuple[str, ...]
    weights: Floats  # (control vertices, regions)


@dataclass(frozen=True, eq=False)
class Model:
    """A control mesh, whose Loop subdivision is the skeleton."""

    points: Floats  # (n, 3) RAS millimetres
    faces: Ints  # (f, 3); along a seam, three share each edge
    rho: Floats  # (n,) the bi-Laplacian of the squared radius, in 1 / mm^2; in a Poisson model, its Laplacian
    tau: Floats  # (n,) the radius in mm on free edges and seams; other entries count only under BruteForce
    level: int = 2  # Loop steps from the control mesh to the atoms
    mirrored: bool = False  # swaps the sheet's sides, so that a mirror image keeps its template's numbering
    scheme: str = MIXED_FEM
    credit: str = ""  # for the data that its template was made from
    template: "Model | None" = None  # that it was fitted from, in any pose; its boundary sets the corresponding points
    screening: float = 0.0  # the sheet's area over the square of the length that rho reaches; 0 for no limit
    towards: Floats | None = None  # (k, 3) RAS millimetres: neighbours or landmarks, which settle a round shape's pose
    wall: bool = False  # whether its sheet was made as a wall's, as that of a cup without a hole is
    regions: Regions | None = None

    @property
    def is_wall(self) -> bool:
        """Its masks then keep their holes, and are interpolated between thick slices."""
        return self.wall or has_hole(self.faces)

    def own_template(self) -> "Model | None":
        """The `template`, at this model's level. None also if the model has since been given another mesh or scheme."""
        template = self.template
        if template is None or template.scheme != self.scheme or not np.array_equal(template.faces, self.faces):
            return None
        return replace(template, level=self.level, template=None, regions=self.regions)

    def fitted_from(self, start: "Model") -> "Model":
        """If the start is itself a fit, its template is passed on, so that a chain of fits keeps one correspondence."""
        return replace(self, template=start.own_template() or replace(start, template=None))

    def transformed(self, affine: Floats) -> "Model":
        """Under a (4, 4) affine map. Exact for rotation, reflection, translation and uniform scaling."""
        determinant = np.linalg.det(affine[:3, :3])
        scale = abs(determinant) ** (1 / 3)
        reflects = bool(determinant < 0)
        return replace(
            self,
            points=transform_points(affine, self.points),
            rho=self.rho if self.scheme == POISSON else self.rho / scale**2,
            tau=self.tau * scale,
            mirrored=self.mirrored != reflects,
            towards=None if self.towards is None else transform_points(affine, self.towards),
        )


def remembering_last(work: Callable[[Model], _Result]) -> Callable[[Model], _Result]:
    """For work that is asked for again, as a template's is by each subject. The result must not be changed."""
    last: dict[bytes, _Result] = {}

    def remembered(model: Model) -> _Result:
        arrays = (model.points, model.faces, model.rho, model.tau, *([model.regions.weights] if model.regions else []))
        key = b"".join(each.tobytes() for each in arrays)
        key += repr((model.level, model.mirrored, model.scheme, model.screening)).encode()
        if (result := last.get(key)) is None:
            result = work(model)
            last.clear()
            last[key] = result
        return result

    return remembered
