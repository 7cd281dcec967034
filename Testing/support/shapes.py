"""Shapes whose answers are known."""

import numpy as np
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.transform import Rotation

from cmrep.medial.model import Model
from cmrep.numerics.vectors import affine_matrix, transform_points
from cmrep.surfaces.planar_meshing import mesh_polygon
from cmrep.surfaces.surface import Surface
from cmrep.voxels.mask import Mask

SEMI_AXES = (20.0, 9.0, 4.0)


def ellipsoid_sheet_axes(a, b, c):
    return np.array([(a * a - c * c) / a, (b * b - c * c) / b])


def ellipsoid_phi(points, a, b, c):
    return c * c * (1 - points[:, 0] ** 2 / (a * a - c * c) - points[:, 1] ** 2 / (b * b - c * c))


def ellipsoid_model(vertices=120, level=1, axes=SEMI_AXES):
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    flat, faces = mesh_polygon(np.c_[np.cos(angles), np.sin(angles)] * ellipsoid_sheet_axes(*axes), vertices)
    points = np.c_[flat, np.zeros(len(flat))]
    return Model(points, faces, np.zeros(len(flat)), np.sqrt(ellipsoid_phi(points, *axes)), level=level)


def bent_model(seed=0, vertices=50):
    """Curved, sheared enough to need Delaunay flips, and without symmetry."""
    model, generator = ellipsoid_model(vertices, axes=(12.0, 8.0, 3.0)), np.random.default_rng(seed)
    x, y, _ = model.points.T
    points = np.c_[1.2 * x + 1.2 * y, 0.7 * y, 0.015 * x * x + 0.01 * x * y] + 0.03 * generator.normal(size=(len(x), 3))
    return Model(points, model.faces, 0.002 * generator.normal(size=len(x)), model.tau, level=1)


def sphere_surface(count=600, radius=1.0):
    index = np.arange(count) + 0.5
    z, angle = 1 - 2 * index / count, np.pi * (1 + 5**0.5) * index
    points = np.c_[np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z]
    faces = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(radius * points, faces)


def mask_where(inside, extent, spacing=1.0):
    """`inside` takes x, y and z."""
    spacing = np.broadcast_to(spacing, 3).astype(float)
    shape = np.ceil(2 * np.array(extent) / spacing).astype(int) + 1
    affine = affine_matrix(np.diag(spacing), -np.array(extent, float) + 0.137 * spacing)
    points = transform_points(affine, np.indices(shape).reshape(3, -1).T)
    return Mask(inside(*points.T).reshape(shape), affine)


def ellipsoid_mask(axes=SEMI_AXES, spacing=1.0):
    a, b, c = axes
    return mask_where(lambda x, y, z: (x / a) ** 2 + (y / b) ** 2 + (z / c) ** 2 < 1, np.add(axes, 2), spacing)


def random_pose(seed, mirror=False):
    linear = Rotation.random(random_state=seed).as_matrix() * [-1 if mirror else 1, 1, 1]
    return affine_matrix(linear, np.random.default_rng(seed).normal(size=3) * 30)


def save_nifti(path, values, affine):
    """With nibabel, so that the product's reader is checked against other code."""
    import nibabel  # late, since Slicer does not ship it

    nibabel.save(nibabel.Nifti1Image(values.astype(np.uint8) if values.dtype == bool else values, affine), path)
    return path


def swept_tube(axis, radius, noise=0.0, rings=125, around=40):
    """The envelope of balls along `axis(t)`, capped by the end balls. `noise` is a share of the radius."""
    t = np.linspace(0, 1, rings - 16)
    centres, radii = axis(t), radius(t)
    speed = np.linalg.norm(np.gradient(centres, axis=0), axis=1)
    tangents, sides = np.gradient(centres, axis=0) / speed[:, None], [np.array([0.3, 0.2, 1.0])]
    for tangent in tangents:
        side = sides[-1] - (sides[-1] @ tangent) * tangent
        sides.append(side / np.linalg.norm(side))
    angles = np.arccos(-np.gradient(radii) / speed)
    angles = np.r_[np.linspace(np.pi, angles[0], 10)[1:-1], angles, np.linspace(angles[-1], 0, 10)[1:-1]]
    ball = np.clip(np.arange(rings) - 8, 0, len(t) - 1)
    turn, first = np.linspace(0, 2 * np.pi, around, endpoint=False)[:, None], np.array(sides[1:])[ball, None]
    outward = np.cos(turn) * first + np.sin(turn) * np.cross(tangents[ball, None], first)
    spokes = np.cos(angles)[:, None, None] * tangents[ball, None] + np.sin(angles)[:, None, None] * outward
    reach = radii[ball, None, None] * (1 + noise * np.random.default_rng(0).normal(size=(rings, around, 1)))
    poles = centres[[0, -1]] + (radii[[0, -1]] * [-1, 1])[:, None] * tangents[[0, -1]]
    points = np.r_[(centres[ball, None] + reach * spokes).reshape(-1, 3), poles]
    here = np.arange(rings * around).reshape(rings, around)
    ahead, pole = np.roll(here, -1, axis=1), np.full(around, rings * around)
    quads = np.stack([here[:-1], ahead[:-1], ahead[1:], here[1:]], axis=2)[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Surface(points, np.r_[quads, np.c_[ahead[0], here[0], pole], np.c_[here[-1], ahead[-1], pole + 1]])


TUBES = {
    "bent": (lambda t: 20 * np.c_[np.cos(4 * t), np.sin(4 * t), 0 * t], lambda t: 4 + 1.2 * np.sin(9 * t)),
    "helix": (lambda t: np.c_[10 * np.cos(11 * t), 10 * np.sin(11 * t), 24 * t], lambda t: 3 + 0.8 * np.cos(7 * t)),
}


def tube_errors(name, curve, points, found_radius):
    """Away from the ends, in true radii: the curve's distances from the axis, and errors of the mean thickness."""
    t = np.linspace(0, 1, 4000)
    tree, radius = cKDTree(TUBES[name][0](t)), TUBES[name][1](t)
    (distance, at), nearest = tree.query(curve), tree.query(points)[1]
    ratios = np.bincount(nearest // 100, found_radius / radius[nearest]) / np.bincount(nearest // 100)
    return (distance / radius[at])[np.abs(t[at] - 0.5) < 0.42], np.abs(ratios[3:-3] - 1)


def grid_surface(columns, rows, closed=False):
    """Points at whole x and y. `closed` joins the opposite sides, as on a torus."""
    numbers = np.arange(columns * rows).reshape(columns, rows)
    quads = np.stack([np.roll(numbers, shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1))], axis=2)
    faces = (quads if closed else quads[:-1, :-1])[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Surface(np.c_[np.indices((columns, rows)).reshape(2, -1).T, np.zeros(columns * rows)], faces)


def folded_surface():
    """With three winding valleys, and points along them."""
    flat = grid_surface(90, 80)
    x, y, _ = (flat.points + np.random.default_rng(0).uniform(-0.2, 0.2, flat.points.shape)).T
    surface = Surface(np.c_[x, y, 4 * np.cos(2 * np.pi * (y - 4 - 3 * np.sin(x / 9)) / 24)], flat.faces)
    along = np.tile(np.linspace(0, 89, 200), 3)
    return surface, np.c_[along, np.repeat([16, 40, 64], 200) + 3 * np.sin(along / 9), np.full(600, -4)]


def distances_to_segments(queries, points, edges):
    start, step = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    near = cKDTree(start + step / 2).query(queries, 8)[1]
    arms, step = queries[:, None] - start[near], step[near]
    shares = np.clip((arms * step).sum(2) / (step * step).sum(2), 0, 1)
    return np.linalg.norm(arms - shares[..., None] * step, axis=2).min(1)


def slab(x, y, z, depth=3.5):
    """Without symmetry."""
    return (x / 18) ** 2 + ((y - 0.012 * x * x) / (9 + 0.1 * x)) ** 2 + ((z + 0.008 * x * x) / depth) ** 2 < 1


def revolved_y_model(around=24, rows=3, level=1):
    """Yushkevich 2009, fig. 8: an upside-down Y, revolved about an axis beside it."""
    points, faces, tau = [np.array([[3.0, 0.0]])], [], np.full(around * (1 + 3 * rows), 0.1)
    for arm, angle in enumerate(np.radians([90, 210, 330])):
        points.append([3, 0] + np.arange(1, rows + 1)[:, None] * 1.2 / rows * np.array([np.cos(angle), np.sin(angle)]))
        rings = around * np.r_[0, 1 + arm * rows + np.arange(rows)][:, None] + np.arange(around)
        ahead = np.roll(rings, -1, axis=1)
        faces.append(np.stack([rings[:-1], ahead[:-1], ahead[1:], rings[1:]], axis=2)[..., [0, 1, 2, 0, 2, 3]])
    (reach, height), turn = np.concatenate(points).T[:, :, None], 2 * np.pi * np.arange(around) / around
    tau[:around] = 0.5
    points = np.stack([reach * np.cos(turn), reach * np.sin(turn), height + 0 * turn], axis=2).reshape(-1, 3)
    return Model(points, np.concatenate(faces).reshape(-1, 3), np.zeros(len(tau)), tau, level=level)


def finned_model():
    """Not valid, but with two junctions and no symmetry."""
    flat, generator = grid_surface(9, 7), np.random.default_rng(0)
    flat.faces[[10, 11, 84, 85]] = [[5, 12, 6], [12, 13, 6], [49, 56, 50], [56, 57, 50]]  # no ears
    seam, middle, top = 7 * np.arange(2, 7) + 3, 63 + np.arange(2), 65 + np.arange(4)
    points = np.r_[flat.points, [[3.5, 3, 1], [4.5, 3, 1], [2.6, 3, 0.9], [3.4, 3, 1.7], [4.6, 3, 1.7], [5.4, 3, 0.9]]]
    points[seam[1:-1], 2] = 0.4
    (a, b, c, d, e), (m, n), (p, q, r, s) = seam, middle, top
    fin = [
        [a, b, p],
        [b, m, p],
        [b, c, m],
        [c, n, m],
        [c, d, n],
        [d, s, n],
        [d, e, s],
        [p, m, q],
        [m, n, q],
        [n, r, q],
        [n, s, r],
    ]
    tau = np.where(np.isin(np.arange(69), seam), 0.8, 0.5) + 0.02 * generator.normal(size=69)
    points = 1.5 * points + 0.05 * generator.normal(size=points.shape) - [6, 4.5, 0]
    return Model(points, np.r_[flat.faces, fin], 0.01 * generator.normal(size=69), tau, level=1)


def y_shaped(x, y, z, stem=9.0):
    """A ring whose cross-section is a Y of tapering arms. With a stem of 20 it is a pulley, without a hole."""
    places, inside = np.c_[np.hypot(x, y) - 20, z], False
    for angle, length in ((np.pi, stem), (np.pi / 3, 9), (-np.pi / 3, 9)):
        for along in np.linspace(0, length, 60):
            radius = 2 + 2.2 * np.exp(-along / 4)
            inside = inside | (((places - along * np.array([np.cos(angle), np.sin(angle)])) ** 2).sum(1) < radius**2)
    return inside


def slab_with_fin(x, y, z):
    body = (np.maximum(np.hypot(x / 1.5, y) - 12, 0) / 3.5) ** 2 + (z / 3.5) ** 2
    fin = ((np.maximum(np.hypot(x / 1.2, z) - 9, 0) / 2.5) ** 2 + ((y - 1) / 2.5) ** 2) + 100 * (z < 0)
    return np.exp(-body) + np.exp(-fin) > np.exp(-1)


WALL_THICKNESS = 6.0
# Each is the distance to the wall's exact skeleton.
WALLS = {
    "tube": lambda x, y, z: np.hypot(np.hypot(x, y) - 15, np.maximum(np.abs(z) - 18, 0)),
    "ring": lambda x, y, z: np.hypot(np.maximum(np.abs(np.hypot(x, y) - 17) - 5, 0), z),
    "shell": lambda x, y, z: np.abs(np.sqrt(x * x + y * y + z * z) - 17),
    "plate": lambda x, y, z: np.hypot(
        np.maximum(np.hypot(np.maximum(np.abs(x) - 10, 0), y) - 15, 7.5 - np.hypot(np.abs(x) - 11, y)).clip(0), z
    ),
}


def wall_mask(name, rotation, spacing=1.0):
    def inside(*axes):
        return WALLS[name](*(rotation @ np.array(axes))) < WALL_THICKNESS / 2

    return mask_where(inside, (32, 32, 32), spacing)


def grooved_cortex(depths=(8, 5), interrupted=False):
    """Two straight grooves along y, at x = 15 and 45 and 80 mm long, and Destrieux labels round them."""
    flat = grid_surface(61, 81)
    x, y, _ = flat.points.T
    z = -sum(depth * np.exp(-(((x - middle) / 3) ** 2)) for middle, depth in zip((15, 45), depths, strict=True))
    if interrupted:
        z *= 1 - np.exp(-(((y - 40) / 5) ** 4))
    return Surface(np.c_[x, y, z], flat.faces), np.select([abs(x - 15) < 6, abs(x - 45) < 6], [1, 2])


def save_hemisphere(folder, side, surface, labels, names=("unknown", "S_temporal_sup", "S_oc-temp_med_and_Lingual")):
    """As FreeSurfer lays it out. Returns the paths of the surface and of its annotation."""
    import nibabel

    paths = folder / "surf" / f"{side}.white", folder / "label" / f"{side}.aparc.a2009s.annot"
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
    nibabel.freesurfer.write_geometry(paths[0], surface.points, surface.faces)
    colours = np.outer(np.arange(1, len(names) + 1), [20, 30, 40, 0])
    nibabel.freesurfer.write_annot(paths[1], labels, colours, list(names))
    return paths


HEART_AFFINE = np.diag([1.5, 1.5, 8, 1])


def heart(outflow=1.0, wall=8.0):
    """The wall is `wall` thick, and 6 mm more at the front. Without `outflow`, the right ventricle is symmetric."""
    x, y, z = np.moveaxis(np.mgrid[-30:50, -42:43, -8:4].T * np.diag(HEART_AFFINE)[:3], -1, 0).transpose(0, 3, 2, 1)
    radius, angle = np.hypot(x, y), np.degrees(np.arctan2(y, x))
    cavity = 24 * np.sqrt(np.clip(1 - (z / 66) ** 2, 0, 1))
    outer = cavity + wall + 6 * np.exp(-(((angle - 90) / 35) ** 2))
    height = np.clip(1 + z / 56, 0, 1)
    reach = 45 + 45 * outflow * height
    depth = 24 * height * np.where(angle > 0, 1 - outflow * angle / reach, 1)
    labels = np.where((radius > outer - 1) & (radius < outer + depth) & (angle > -45) & (angle < reach), 1, 0)
    labels[(radius > cavity) & (radius < outer)] = 2
    return np.where((z > -60) & (z < 20), labels, 0)
