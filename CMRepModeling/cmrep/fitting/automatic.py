"""A template made from the shape itself."""

import numpy as np

from cmrep.fitting.alignment import principal_frame
from cmrep.fitting.fit import deform
from cmrep.fitting.remeshing import remesh
from cmrep.fitting.schedule import COARSE, MIDDLE
from cmrep.fitting.target import Target
from cmrep.geometry.meshing import mesh_polygon
from cmrep.medial.model import Model
from cmrep.progress import Listener, ignore_progress

CONTROL_VERTICES = 220


def automatic_template(target: Target, vertices: int = CONTROL_VERTICES, listener: Listener = ignore_progress) -> Model:
    """An ellipse, bent along the shape and roughly fitted, in the target's units."""
    centre, axes, spread = principal_frame(target.samples)
    inside = (target.mask.centres() - centre) @ axes
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    outline = np.c_[1.6 * spread[0] * np.cos(angles), max(spread[1], 0.1 * spread[0]) * np.sin(angles)]
    flat, faces = mesh_polygon(outline, vertices)
    sideways, upwards = (np.polyval(np.polyfit(inside[:, 0], inside[:, k], 2), flat[:, 0]) for k in (1, 2))
    points = np.c_[flat[:, 0], flat[:, 1] + sideways, upwards] @ axes.T + centre
    start = Model(points, faces, np.zeros(len(points)), np.full(len(points), 0.6))
    return remesh(deform(start, target, (COARSE, COARSE, MIDDLE), listener=listener), vertices)
