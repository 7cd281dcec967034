"""Branching models: a first one on the pruned Voronoi skeleton, and a new mesh for one. Lengths are in target units."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from cmrep.arrays import Floats, Ints
from cmrep.errors import DegenerateModel, InputError
from cmrep.fitting.target import Target
from cmrep.medial.atoms import Atoms
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.sheet import sheet_of
from cmrep.medial.validity import count_folds_and_crossings
from cmrep.medial.wellformed import model_defect
from cmrep.surfaces.paths import along_longest_path
from cmrep.surfaces.seams import has_hole, sheet_numbers
from cmrep.surfaces.surface import Surface, without_unused_points
from cmrep.surfaces.topology import connected_pieces, find_edges, free_loops
from cmrep.templating.automatic.initial_sheets import coarse_sheet
from cmrep.templating.closed_seam import mesh_around_seam
from cmrep.templating.fins import attach_fin
from cmrep.templating.remeshing import least_squares_model, model_on_sheet, subdivision_level
from cmrep.voronoi.seams import Seam, seam_between
from cmrep.voronoi.skeleton import Skeleton, voronoi_skeleton
from cmrep.voxels.smoothing import SmoothShape, smooth_shape

_MAIN_SHEET = 0  # a skeleton's sheets are numbered by falling volume
_VOLUME_FACTOR = 1.03  # the smoothed shape's volume over the mask's
_MIN_CONTRIBUTION = 0.003  # share of the volume that a sheet must fill alone; low, so that small fins survive pruning
_SKELETON_DENSITY = 0.5  # share of the usual number of boundary points for the Voronoi diagram
_SEAM_SMOOTHING = 1.2  # in target units; also the widest gap that a seam crosses
_AREA_PER_VERTEX = 0.7  # of the skeleton around a closed seam, in squared edge lengths
_AREA_EXPONENT = 0.75  # vertices go by this power of a sheet's area, so small sheets are meshed more finely
_MIN_FIN_VERTICES = 24  # a fin loses a row of them when it is attached
_SHEET_SMOOTHING = 0.02  # weight of bending when a Voronoi sheet is meshed


def initial_branching_model(target: Target, sheets: int, vertices: int, blur: float) -> Model:
    """With up to that many sheets. They lie on the skeleton, but the model need not be valid."""
    shape = smooth_shape(target.mask, blur, _VOLUME_FACTOR)
    skeleton = voronoi_skeleton(shape, _MIN_CONTRIBUTION, density=_SKELETON_DENSITY)
    seams = _seams_of_main_sheet(skeleton)
    main_seam = next(iter(seams.values()), None)
    if main_seam is not None and main_seam.closed:
        if sheets < 3:
            raise InputError("The shape's skeleton has a closed seam, which parts it into three sheets: ask for three.")
        model = mesh_with_closed_seam(skeleton.surface, main_seam.points, shape, vertices)
    else:
        open_seams = {number: seam for number, seam in seams.items() if not seam.closed}
        model = _main_sheet_with_fins(skeleton, open_seams, max_fins=sheets - 1, vertices=vertices)
    return replace(_with_skeleton_radius(model, skeleton), level=subdivision_level(vertices))


def mesh_with_closed_seam(skeleton: Surface, seam: Floats, shape: SmoothShape, vertices: int) -> Model:
    """The radius has yet to be fitted."""
    mesh = mesh_around_seam(skeleton, seam, shape, spacing=np.sqrt(skeleton.area() / (_AREA_PER_VERTEX * vertices)))
    return Model(mesh.points, mesh.faces, rho=np.zeros(len(mesh.points)), tau=np.ones(len(mesh.points)))


def sheet_vertex_counts(areas: Floats, vertices: int, sharing: list[int] | slice = slice(None)) -> Ints:
    """For each sheet, the main one first, if those in `sharing` have so many together."""
    weights = areas**_AREA_EXPONENT
    counts = (weights / weights[sharing].sum() * vertices).astype(int)
    return np.r_[counts[0], np.maximum(counts[1:], _MIN_FIN_VERTICES)]


def with_fin(model: Model, main_count: int, fin: Model, seam: Floats) -> Model | None:
    """As `attach_fin`, but also None if the result is not sound."""
    joined = attach_fin(model, main_count, fin, seam)
    if joined is None or model_defect(joined) or count_folds_and_crossings(joined) > count_folds_and_crossings(model):
        return None
    return joined


def _seams_of_main_sheet(skeleton: Skeleton) -> dict[int, Seam]:
    """By the number of the other sheet, in order of its falling contribution to the volume."""
    seams = {}
    for number in np.argsort(-skeleton.contributions):
        if number == _MAIN_SHEET:
            continue
        seam = seam_between(skeleton, _MAIN_SHEET, number, _SEAM_SMOOTHING)
        if seam is not None:
            seams[number] = seam
    return seams


def _main_sheet_with_fins(skeleton: Skeleton, seams: dict[int, Seam], max_fins: int, vertices: int) -> Model:
    """Fins are tried in the order of `seams`. One that cannot be meshed or attached is left out."""
    areas = np.bincount(skeleton.sheet, skeleton.surface.face_areas())
    expected_sheets = [_MAIN_SHEET, *list(seams)[:max_fins]]
    counts = sheet_vertex_counts(areas, vertices, expected_sheets)
    model = _model_of_sheet(skeleton, _MAIN_SHEET, int(counts[_MAIN_SHEET]))
    main_count = len(model.points)
    fin_count = 0
    for number, seam in seams.items():
        if fin_count == max_fins:
            break
        try:
            fin = _model_of_sheet(skeleton, number, int(counts[number]))
        except UNSOLVABLE:
            continue
        if (joined := with_fin(model, main_count, fin, seam.points)) is not None:
            model = joined
            fin_count += 1
    if not fin_count:
        raise DegenerateModel("no other sheet rises from the main one")
    return model


def _model_of_sheet(skeleton: Skeleton, number: int, vertices: int) -> Model:
    sheet, radius = coarse_sheet(skeleton, number)
    return model_on_sheet(sheet, radius, vertices, _SHEET_SMOOTHING)


def _with_skeleton_radius(model: Model, skeleton: Skeleton) -> Model:
    """At level 1, with each atom's radius taken from the nearest point of the skeleton."""
    coarse = replace(model, level=1)
    atom_points = sheet_of(coarse).subdivision @ coarse.points
    _, nearest = cKDTree(skeleton.surface.points).query(atom_points)
    return least_squares_model(coarse, atom_points, skeleton.radius[nearest])


def remesh_branching(model: Model, vertices: int, target: Target) -> Model:
    """`target` is the model's own shape. The result is in RAS millimetres, and should be fitted again before use."""
    atoms = Atoms(replace(model.transformed(np.linalg.inv(target.to_world)), level=max(model.level, 1)))
    welded = Surface(atoms.points, atoms.sheet.welded[atoms.sheet.faces])
    sheet_of_face = sheet_numbers(atoms.sheet.faces)[atoms.sheet.faces[:, 0]]
    sheets = [Surface(welded.points, welded.faces[sheet_of_face == each]) for each in np.unique(sheet_of_face)]
    edges = find_edges(welded.faces)
    seam_edges = edges.ends[edges.face_count == 3]
    seam_count = len(np.unique(connected_pieces(seam_edges, len(welded.points))[seam_edges]))
    if not len(atoms.sheet.junctions) and seam_count == 1 and len(sheets) == 3:
        seam = next(loop for loop in free_loops(sheets[0].faces) if loop[0] in seam_edges)
        mesh = mesh_with_closed_seam(welded, welded.points[seam], smooth_shape(target.mask, blur=0.0), vertices)
    elif len(atoms.sheet.junctions) == 2 * seam_count == 2 * len(sheets) - 2 and not has_hole(model.faces):
        mesh = _with_fins(sheets, seam_edges, atoms.radius, vertices)
    else:
        raise DegenerateModel(
            "only a disc with fins, or three sheets round one seam, can be remeshed; refine it instead"
        )
    coarse = replace(mesh, level=1)
    points = sheet_of(coarse).subdivision @ coarse.points
    new = least_squares_model(coarse, points, atoms.radius[cKDTree(atoms.points).query(points)[1]])
    new = replace(new, level=subdivision_level(vertices)).transformed(target.to_world)
    return replace(new, mirrored=model.mirrored, credit=model.credit, towards=model.towards)


def _with_fins(sheets: list[Surface], seam_edges: Ints, radius: Floats, vertices: int) -> Model:
    """The main sheet is the one that holds every seam within it."""
    main_first = sorted(sheets, key=lambda sheet: np.isin(seam_edges, np.concatenate(free_loops(sheet.faces))).any())
    counts = sheet_vertex_counts(np.array([sheet.area() for sheet in main_first]), vertices)
    models = []
    for sheet, count in zip(main_first, counts, strict=True):
        own, kept = without_unused_points(sheet)
        models.append(model_on_sheet(own, radius[kept], int(count)))
    model = models[0]
    for sheet, fin in zip(main_first[1:], models[1:], strict=True):
        on_seam, along = along_longest_path(sheet.points, seam_edges[np.isin(seam_edges, sheet.faces).all(1)])
        joined = with_fin(model, len(models[0].points), fin, sheet.points[on_seam[np.argsort(along)]])
        if joined is None:
            raise DegenerateModel("a fin finds no room on the new mesh; ask for more vertices")
        model = joined
    return model
