"""The region whose skeleton is wanted: from the curvature, from another feature, or as given.

With A_i the area at vertex i, and dA/dn_i the rate at which the whole area grows as i moves along its normal,

    H_i = (dA/dn_i) / (2 A_i)

Sulcal and gyral regions come from a graph cut, as the global minimum of Shi 2008, eq. 1:

    E = -(sum of log p_sulcal over sulci) - (sum of log p_gyral over gyri) + smoothness * (edges between the two)
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cmrep.arrays import Bools, Floats, Ints, Sparse
from cmrep.errors import InputError
from cmrep.numerics.vectors import TINY, dot, unit
from cmrep.options import AUTO
from cmrep.sulci.cortex import Cortex
from cmrep.surfaces.smoothing import diffused
from cmrep.surfaces.surface import Surface
from cmrep.words import counted

# Diffusion spreads as the square root of the number of passes, so that number goes as blur^2 / (area of a vertex).
_PASSES_PER_VERTEX_AREA = 3
_MIN_PASSES = 2  # smooths even a mesh that is coarser than the blur
_MAX_PASSES = 100  # bounds the work on a very fine mesh
_CURVATURE_BLUR = 1.5  # mm, against the noise of single triangles
_MIN_CORRELATION = 0.1  # of a feature with the curvature, for its sign to be told from that
_MIN_SAMPLES = 3  # of each sign, for fitting a Gaussian
_MIN_RELATIVE_SPREAD = 1e-6  # of each sign's standard deviation over that of all values, likewise
_FALLBACK_LOG_RATIO = 8  # the size of the log-likelihood ratio when only the feature's sign can be used
_REDUCTION_ROUNDS = 6  # of deciding vertices outright, which shrinks the graph for the maximum flow
_EDGE_CAPACITY = 2**20  # of a mesh edge, since scipy's flows are integers
_MAX_CAPACITY = 2**30  # keeps every capacity within int32


def mean_curvature(surface: Surface, links: Sparse, blur: float) -> Floats:
    """(n,), in 1/mm: positive where the surface bulges along its normals, and averaged over about `blur` mm.

    `links` is the (n, n) adjacency matrix. Numerator and denominator are smoothed separately, so that slivers count
    for little.
    """
    areas = surface.vertex_areas()
    passes = int(np.clip(_PASSES_PER_VERTEX_AREA * blur**2 / areas.mean(), _MIN_PASSES, _MAX_PASSES))
    area_growth, areas = diffused(np.c_[_normal_area_derivative(surface), areas], links, passes).T
    return area_growth / (2 * np.maximum(areas, TINY))


def _normal_area_derivative(surface: Surface) -> Floats:
    """(n,): dA/dn_i."""
    points, faces = surface.points, surface.faces
    face_normals = unit(surface.area_normals())
    vertex_normals = surface.vertex_normals()
    derivative = np.zeros(len(points))
    for k in range(3):
        facing_edge = points[faces[:, (k + 2) % 3]] - points[faces[:, (k + 1) % 3]]
        per_face = dot(np.cross(face_normals, facing_edge), vertex_normals[faces[:, k]]) / 2
        derivative += np.bincount(faces[:, k], per_face, minlength=len(points))
    return derivative


@dataclass(frozen=True)
class Region:
    inside: Bools  # (vertices,)
    curvature: Floats  # (vertices,) 1 / mm
    feature: Floats  # (vertices,) what was segmented, negative in sulci
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def given_region(cortex: Cortex, marked: Bools) -> Region:
    inside = marked & cortex.used
    if not inside.any():
        raise InputError("The mask is empty.")
    curvature = mean_curvature(cortex.surface, cortex.links, _CURVATURE_BLUR)
    return Region(inside, curvature, curvature)


def segmented_region(cortex: Cortex, kind: str, feature: Floats | None, sign: str, smoothness: float) -> Region:
    """The "sulcal" or "gyral" region by a (vertices,) `feature`, or else by the mean curvature."""
    curvature = mean_curvature(cortex.surface, cortex.links, _CURVATURE_BLUR)
    notes: list[str] = []
    warnings: list[str] = []
    if feature is None:
        feature = curvature
    else:
        feature = _negative_in_sulci(_centred(feature, notes, warnings), curvature, sign, notes, warnings)
    preference = np.zeros(len(feature))
    preference[cortex.used] = sulcal_log_likelihood_ratio(feature[cortex.used])
    sulcal = minimum_cut(preference, cortex.edges, smoothness)
    inside = (sulcal == (kind == "sulcal")) & cortex.used
    if not inside.any():
        raise InputError(f"No {kind} region was found: lower the smoothness.")
    return Region(inside, curvature, feature, notes, warnings)


def _centred(feature: Floats, notes: list[str], warnings: list[str]) -> Floats:
    """So that it has both signs. Unknown values become zero."""
    is_known = np.isfinite(feature)
    known = feature[is_known]
    if not len(known) or not np.ptp(known):
        raise InputError("The feature has one value throughout, so it cannot tell sulci from gyri.")
    if not known.min() < 0 < known.max():
        median = np.median(known)
        middle = median if known.min() < median < known.max() else known.mean()
        notes.append(f"The feature does not change sign, so the regions part at {middle:.3g}.")
        feature = feature - middle
    if not is_known.all():
        warnings.append(f"The feature is unknown at {counted(int((~is_known).sum()), 'vertex', 'vertices')}.")
    return np.where(is_known, feature, 0.0)


def _negative_in_sulci(feature: Floats, curvature: Floats, sign: str, notes: list[str], warnings: list[str]) -> Floats:
    clipped = np.clip(curvature, *np.percentile(curvature, [1, 99]))
    correlation = float(np.corrcoef(feature, clipped)[0, 1]) if np.ptp(clipped) else 0.0
    apparent_sign = "negative" if correlation > 0 else "positive"
    if sign == AUTO:
        if abs(correlation) < _MIN_CORRELATION:
            raise InputError(
                "The feature does not follow the folds: say whether its sign in sulci is negative or positive."
            )
        sign = apparent_sign
        notes.append(f"The feature is {sign} in sulci: its correlation with the curvature is {correlation:.2f}.")
    elif sign != apparent_sign and abs(correlation) > _MIN_CORRELATION:
        warnings.append(f"By the surface's curvature, the feature is not {sign} in sulci: check its sign.")
    return feature if sign == "negative" else -feature


def sulcal_log_likelihood_ratio(feature: Floats) -> Floats:
    """(n,): log p_sulcal - log p_gyral, for Gaussians fitted to the negative and the positive values (n,)."""
    sulcal = feature[feature < 0]
    gyral = feature[feature > 0]
    too_few = min(len(sulcal), len(gyral)) < _MIN_SAMPLES
    if too_few or min(sulcal.std(), gyral.std()) < _MIN_RELATIVE_SPREAD * feature.std():
        if len(np.unique(np.sign(feature[feature != 0]))) == 2:  # such as a map of two values
            return -_FALLBACK_LOG_RATIO * np.sign(feature)
        raise InputError("The surface has no folds: it is flat or convex throughout. Give a feature or a mask.")
    sulcal_mean, sulcal_variance = sulcal.mean(), sulcal.var()
    gyral_mean, gyral_variance = gyral.mean(), gyral.var()
    # Far enough out, the broader Gaussian wins on both sides, and the deepest fundus would be called a gyrus.
    # The ratio is a parabola, so it is held constant beyond its extremum.
    if sulcal_variance != gyral_variance:
        extremum = (sulcal_mean * gyral_variance - gyral_mean * sulcal_variance) / (gyral_variance - sulcal_variance)
        feature = np.maximum(feature, extremum) if extremum < 0 else np.minimum(feature, extremum)
    gyral_z2 = (feature - gyral_mean) ** 2 / gyral_variance
    sulcal_z2 = (feature - sulcal_mean) ** 2 / sulcal_variance
    return (gyral_z2 - sulcal_z2 + np.log(gyral_variance / sulcal_variance)) / 2


def minimum_cut(preference: Floats, edges: Ints, smoothness: float) -> Bools:
    """(n,): the set that minimises `smoothness` times the `edges` (e, 2) that leave it, less its `preference` (n,)."""
    if smoothness == 0:
        return preference > 0
    count = len(preference)
    unary = preference / smoothness  # the gain from including each vertex, where a cut edge costs 1
    inside = np.zeros(count, bool)
    undecided = np.ones(count, bool)
    for _ in range(_REDUCTION_ROUNDS):
        # A vertex whose unary term outweighs all its edges is decided, and those edges join its neighbours' terms.
        degrees = np.bincount(edges.ravel(), minlength=count)
        decided = undecided & (np.abs(unary) > degrees)
        inside |= decided & (unary > 0)
        undecided &= ~decided
        signs = np.sign(unary) * decided
        unary = unary + np.bincount(edges.ravel(), weights=signs[edges[:, ::-1]].ravel(), minlength=count)
        edges = edges[undecided[edges].all(1)]
    renumbered = np.cumsum(undecided) - 1
    inside[undecided] = _cut_by_maximum_flow(unary[undecided], renumbered[edges])
    return inside


def _cut_by_maximum_flow(unary: Floats, edges: Ints) -> Bools:
    """The source's side of the cut. An n-link joins neighbours, and a t-link joins each vertex to source or sink."""
    count = len(unary)
    source, sink = count, count + 1
    vertices = np.arange(count)
    tails = np.r_[edges.ravel(), np.where(unary > 0, source, vertices)].astype(np.int32)
    heads = np.r_[edges[:, ::-1].ravel(), np.where(unary > 0, vertices, sink)].astype(np.int32)

    # A t-link that outweighs all of its vertex's n-links is never cut, so it need weigh no more.
    t_link_limits = np.bincount(edges.ravel(), minlength=count) + 1
    weights = np.r_[np.ones(edges.size), np.minimum(np.abs(unary), t_link_limits)]
    scale = min(_EDGE_CAPACITY, _MAX_CAPACITY // t_link_limits.max(initial=1))
    capacities = np.rint(scale * weights).astype(np.int32)
    graph = sparse.csr_matrix((capacities, (tails, heads)), shape=(count + 2, count + 2))

    residual_graph = graph - csgraph.maximum_flow(graph, source, sink).flow > 0
    reached = np.zeros(count + 2, bool)
    reached[csgraph.breadth_first_order(residual_graph, source, return_predecessors=False)] = True
    return reached[:count]
