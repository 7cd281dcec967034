"""The meshes that are delivered: the skeleton, and the closed boundary round it."""

from dataclasses import dataclass

import numpy as np

from cmrep.arrays import Bools, Floats, Ints
from cmrep.medial.atoms import Atoms
from cmrep.medial.rim import RefinedAtoms
from cmrep.numerics.vectors import norm, unit
from cmrep.surfaces.surface import Surface
from cmrep.surfaces.topology import find_edges


@dataclass(frozen=True)
class Meshes:
    """In RAS millimetres. The skeleton's n vertices are the model's atoms, followed by the rim row."""

    medial: Surface
    phi: Floats  # (n,) squared radius; negative in an invalid model
    radius: Floats  # (n,)
    rho: Floats  # (n,)
    grad_r: Floats  # (n,) |grad R|
    on_edge: Bools  # (n,)
    boundary: Surface  # wound outwards; triangles 2t and 2t + 1 lie over medial triangle t
    parent: Ints  # (boundary points,): the skeleton vertex at the root of each spoke
    side: Ints  # (boundary points,): -1 or +1, and 0 for a spoke from the free edge
    tips: Ints  # (2, n): the boundary points of each skeleton vertex
    sheet: Ints  # (n,) the sheet that each vertex belongs to, from 0
    welded: Ints  # (n,): the first vertex at the same place. On a seam each sheet has its own.
    seam_gaps: Floats  # (n,): how far a vertex's own tips are from the boundary points that they were merged into
    region: Ints  # (n,): the model's region at each vertex, from 1; 0 for none

    @property
    def seams(self) -> Ints:
        """(k, 2) edges of the skeleton."""
        edges = find_edges(self.welded[self.medial.faces])
        return edges.ends[edges.face_count == 3]

    def spoke_directions(self) -> Floats:
        """(boundary points, 3) unit vectors."""
        return unit(self.boundary.points - self.medial.points[self.parent])


def build_meshes(atoms: Atoms, rim: bool = True) -> Meshes:
    """Joins the spokes' tips into a closed surface. Without `rim`, the skeleton's vertices are the atoms alone."""
    refined = RefinedAtoms(atoms, rim)
    sheet = atoms.sheet
    rim_vertices = np.arange(sheet.count, len(refined.points))
    on_edge = np.r_[sheet.on_edge, np.zeros(len(rim_vertices), bool)]

    distinct_tips, point_of_tip = np.unique(_representative_tips(atoms, on_edge), return_inverse=True)
    parent, side_index = np.divmod(distinct_tips, 2)
    tips = point_of_tip.reshape(-1, 2).T

    medial_faces = refined.sheet.faces[:, ::-1] if atoms.model.mirrored else refined.sheet.faces
    lower_faces = tips[0, medial_faces[:, ::-1]]
    upper_faces = tips[1, medial_faces]
    boundary_faces = np.stack([lower_faces, upper_faces], axis=1).reshape(-1, 3)
    boundary = Surface(refined.tips[side_index, parent], boundary_faces)

    mean_spoke = refined.tips.mean(0) - refined.points  # -R grad R
    rim_sheet_index = sheet.sheet_index[refined.sheet.split_edges[:, 0]]
    return Meshes(
        medial=Surface(refined.points, medial_faces),
        phi=refined.phi,
        radius=refined.radius,
        rho=refined.sheet.interpolation @ atoms.rho,
        grad_r=norm(mean_spoke) / refined.radius,
        on_edge=on_edge,
        boundary=boundary,
        parent=parent,
        side=np.where(on_edge[parent], 0, 2 * side_index - 1),
        tips=tips,
        sheet=np.r_[sheet.sheet_index, rim_sheet_index],
        welded=np.r_[sheet.welded, rim_vertices],
        seam_gaps=norm(boundary.points[tips] - refined.tips).max(0),
        region=_region_numbers(atoms, refined),
    )


def _region_numbers(atoms: Atoms, refined: RefinedAtoms) -> Ints:
    if atoms.model.regions is None:
        return np.zeros(len(refined.points), int)
    weights = refined.sheet.interpolation @ (atoms.sheet.subdivision @ atoms.model.regions.weights)
    return np.c_[1 - weights.sum(1), weights].argmax(1)


def _representative_tips(atoms: Atoms, on_edge: Bools) -> Ints:
    """(2n,): for each tip, numbered 2 vertex + side, the one that is kept of those that coincide with it."""
    representative = np.arange(2 * len(on_edge))
    # On the free edge, side 1 coincides with side 0.
    representative[1::2] -= on_edge

    main, fin = atoms.sheet.junctions.T
    main_tips = 2 * main + atoms.fin_sides
    representative[2 * fin] = main_tips
    representative[2 * fin + 1] = main_tips

    if atoms.edge.seams:
        seam_atoms = atoms.sheet.seam_copies
        sides_facing_next = atoms.edge.seams.sides_facing_next ^ atoms.model.mirrored
        tips_facing_next = 2 * seam_atoms + sides_facing_next
        tips_facing_previous = 2 * seam_atoms + 1 - sides_facing_next
        pairs = np.stack([tips_facing_next, np.roll(tips_facing_previous, -1, axis=1)])
        representative[pairs.max(0)] = pairs.min(0)
    return representative
