"""What `auto` tries, in which order, and what it keeps. Lengths are in the target's units.

0. A very broad shape that no sheet follows is refused at once.
1. A shape that looks like a wall starts from its mid-surface. Any other starts from the better of two discs.
2. The start is fitted. If it is loose it gets more control vertices, and then a fin where it misses most.
3. A wall that fails gives way to a disc: rough masks have gaps and dimples that no anatomy has.
4. Where the fit's thickness is not the input's, it gets more control vertices, and its spokes their measured lengths.

Every step of every fit is paid from one budget. When that is spent, the best model so far is the result.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from cmrep.arrays import Floats
from cmrep.errors import DegenerateModel, InputError
from cmrep.fitting.schedule import COARSE, DETAIL, MIDDLE, PRESETS, TEMPLATE_STAGES, Stage, adapting_stages, unanchored
from cmrep.fitting.target import Target, make_target
from cmrep.medial.atoms import Atoms
from cmrep.medial.boundary import build_meshes
from cmrep.medial.model import UNSOLVABLE, Model
from cmrep.medial.validity import coarse_meshes, find_violations, meshes_and_violations
from cmrep.options import POISSON_METHOD, FitOptions
from cmrep.progress import Listener, ignore_progress
from cmrep.quality.fidelity import dice, uncovered_parts, volume_error, volume_in_image
from cmrep.quality.report import Attempt
from cmrep.surfaces.seams import euler_characteristic, has_seams
from cmrep.surfaces.surface import Surface
from cmrep.templating.automatic.budget import Budget
from cmrep.templating.automatic.initial_sheets import dominant_sheet, ribbon
from cmrep.templating.automatic.mid_surface import MidSurface, mid_surfaces
from cmrep.templating.automatic.new_fins import models_with_a_new_fin
from cmrep.templating.automatic.sharpening import with_measured_spokes, with_vertices_at
from cmrep.templating.branching import initial_branching_model
from cmrep.templating.preparation import as_poisson
from cmrep.templating.remeshing import error_density, model_on_sheet, remesh, remesh_freely
from cmrep.thickness.boundary import Boundary
from cmrep.thickness.measured import Misfit, misfits
from cmrep.voxels.cleanup import largest_piece
from cmrep.voxels.digital_topology import solid_topology
from cmrep.voxels.findings import ObjectScale
from cmrep.voxels.handles import remove_handles
from cmrep.voxels.mask import Mask
from cmrep.voxels.smoothing import smooth_shape

# Control vertices.
_DISC_VERTICES = (220, 380)  # of a compact shape, and of the broadest
_COMPACT_VOLUME = 700  # beyond it, the vertices grow as the square root of the volume
_WALL_VERTICES = (300, 600)
_WALL_VOLUME_PER_VERTEX = 24
_VERTICES_PER_FIN = 50
_VERTEX_GROWTH = (1.3, 1.55, 1.8)  # over the first mesh, in rounds
_MAX_VERTICES = 900

# A refusal.
_BROAD_VOLUME = 10_000  # of a plate some 20 times as wide as it is thick
_MAX_SHEET_HOLES = 10

# A wall's start.
_MIN_POCKET = 0.04  # of the volume, for a shape without a hole to be a cup
_GOOD_COVERAGE = 0.9  # of the shape by the sheet's balls; no other sheet is then tried
_MISMATCH_COST = 0.15  # in coverage, of each hole too many or too few
_COVERAGE_SAMPLES = 5000

# The drafts of a disc and of fins.
_DISC_BLUR = 0.7  # smooths away the detail that would branch the skeleton
_DISC_VOLUME = 1.1  # the smoothed shape's over the mask's
_BRANCHING_BLURS = (0.35, 0.55, 0.8)  # each is tried, since the sheets found depend on it
_DRAFT_VERTEX_SHARE = 0.6  # a draft is remeshed afterwards, so it does with this share of the vertices
_MIN_DRAFT_VERTICES = 100  # unless the model itself has fewer
_DRAFT_SMOOTHING = 0.05  # weight of bending when an initial sheet, which is ragged, is meshed
_RANKING_STAGE = replace(DETAIL, steps=5, samples=2000, prior=MIDDLE.prior, uses_image_term=False)
_FIN_PENALTIES = (1, 4, 15, 60)  # a new seam has so many violations that the usual one would shrink the whole model
_VIOLATION_WEIGHT = 0.3  # Dice that a draft loses for one violation per boundary triangle

# Dice.
_HOPELESS_DICE = 0.5  # the sheet lies wrongly, and repairing it takes minutes, in vain
_SURE_DRAFT_DICE = 0.94  # no other start is tried
_LOOSE_DICE = 0.92  # worth improving, however coarse the voxels
_CLOSE_DICE = 0.965
_MIN_GAIN = 0.004  # for a larger model to be kept
_WALL_FITTING_GAIN = 0.04  # a mid-surface is compared before any fitting, and a disc after some
_MIN_FIN_GAIN = 0.003  # before it is fitted
_MAX_FINISHING_LOSS = 0.01  # against the closest draft; after a greater one, the next candidate is finished too
_VOXEL_NOISE = 0.28  # the boundary's mean error, in voxels, below which more freedom would fit only their steps

# Volume.
_TOLERATED_LOSS = 0.02
_MAX_SWELLING = 0.08  # which adds about 4 % to the thickness

_FAILURES = (*UNSOLVABLE, InputError)


@dataclass
class _Route:
    """One that has been tried. Its reason changes when another does better."""

    name: str
    model: Model  # in its target's units
    target: Target
    dice: float
    valid: bool
    reason: str

    @property
    def score(self) -> float:
        return self.dice if self.valid else 0.0

    @property
    def in_world(self) -> Model:
        return self.model.transformed(self.target.to_world)


class Search:
    """For a model of one clean mask. With `settings` that is a fit, and without them a smoother template."""

    def __init__(self, mask: Mask, settings: FitOptions | None = None, vertices: int | None = None) -> None:
        self._mask = mask
        self._settings = settings
        self._vertices = vertices
        self._tried: list[_Route | Attempt] = []
        self._budget = Budget(ignore_progress)

    def run(self, listener: Listener, sheets: int = 1, given: Boundary | None = None) -> tuple[Model, list[Attempt]]:
        """The model, in RAS millimetres, and all that was tried. `given` is the input's boundary, before clean-up."""
        target = make_target(self._mask)
        self._budget = Budget(listener)
        self._budget.announce("Finding the skeleton")
        if sheets > 1:
            vertices = self._vertices or default_vertex_count(target) + _VERTICES_PER_FIN * (sheets - 1)
            kept = self._fitted(self._branching_draft(target, sheets, vertices))
        elif not self._is_poisson and looks_like_a_wall(target.mask) and (wall := self._wall_start(target)):
            kept = self._wall_or_disc(wall)
        else:
            kept = self._fitted(self._disc_start(target))
        if given is not None and kept.valid and not self._is_quick:
            self._budget.announce("Checking the thickness")
            kept = self._sharpened(kept, given)
        attempts = [
            Attempt(each.name, each.dice, each is kept, each.reason) if isinstance(each, _Route) else each
            for each in self._tried
        ]
        return kept.in_world, attempts

    @property
    def _is_poisson(self) -> bool:
        return self._settings is not None and self._settings.method == POISSON_METHOD

    @property
    def _is_quick(self) -> bool:
        """Whether it keeps its first control mesh."""
        return self._is_poisson or (self._settings is not None and self._settings.preset == "fast")

    # 1. The start.

    def _wall_start(self, target: Target) -> _Route | None:
        """On the mid-surface that covers most, and as far as can be has the mask's topology."""
        holes, cavities = solid_topology(target.mask.voxels)
        samples = _some_centres(target.mask)
        by_breadth = int(np.clip(target.mask.volume() / _WALL_VOLUME_PER_VERTEX, *_WALL_VERTICES))
        ranked: list[tuple[float, MidSurface]] = []
        with self._trying("Mid-surface"):
            for surface in mid_surfaces(target.mask, holes, cavities):
                self._budget.announce("Finding the sheet")
                mismatch = abs(euler_characteristic(surface.sheet.faces) - (1 - holes + cavities))
                ranked.append((surface.coverage(samples) - _MISMATCH_COST * mismatch, surface))
                if ranked[-1][0] >= _GOOD_COVERAGE:
                    break
            if not ranked:
                raise DegenerateModel("the shape has no two sides")
            _, best = max(ranked, key=lambda each: each[0])
            model = best.model(self._vertices or max(default_vertex_count(target), by_breadth))
            return self._draft("Mid-surface", model, target)
        return None

    def _disc_start(self, target: Target) -> _Route:
        """Initial sheets are roughly fitted, and the better one is remeshed."""
        shape = smooth_shape(target.mask, _DISC_BLUR, _DISC_VOLUME)
        vertices = self._vertices or default_vertex_count(target)
        draft_vertices = max(int(_DRAFT_VERTEX_SHARE * vertices), min(vertices, _MIN_DRAFT_VERTICES))
        ranked = []
        for name, initial_sheet in (("Ribbon", ribbon), ("Voronoi sheet", dominant_sheet)):
            with self._trying(name):
                start = model_on_sheet(*initial_sheet(shape), draft_vertices, _DRAFT_SMOOTHING)
                ranked.append(
                    self._ranked_draft(name, self._deform(start, target, (COARSE, MIDDLE, _RANKING_STAGE)), target)
                )
                if ranked[-1][0] >= _SURE_DRAFT_DICE:
                    break
        while True:
            best = _best_draft(
                ranked, "No sheet could be found in the object: check the segmentation, or give a template."
            )
            with self._trying(best.name):
                best.model = remesh(best.model, vertices)
                return best
            ranked = [each for each in ranked if each[1] is not best]

    def _branching_draft(self, target: Target, sheets: int, vertices: int) -> _Route:
        """Of up to that many sheets, from the skeletons of the shape at several blurs."""
        ranked = []
        cause = ""
        for blur in _BRANCHING_BLURS:
            name = f"Up to {sheets} sheets at blur {blur}"
            self._budget.announce("Finding the sheets")
            try:
                start = initial_branching_model(target, sheets, vertices, blur)
                draft = self._deform(start, target, (MIDDLE, _RANKING_STAGE))
                ranked.append(self._ranked_draft(name, draft, target))
            except UNSOLVABLE as error:
                cause = str(error)
                self._failed(name, error)
        remedy = "`cmrep skeleton` shows its sheets; ask for one sheet, or for more vertices."
        return _best_draft(ranked, f"The shape gives no branching template: {cause}. {remedy}")

    # 2. The fit.

    def _fitted(self, start: _Route) -> _Route:
        target = start.target
        settings = self._settings
        if settings is None:
            return self._result(self._deform(start.model, target, TEMPLATE_STAGES), target)
        stages = PRESETS[settings.preset]
        model = start.model
        if self._is_poisson:
            model = as_poisson(model)
            stages = tuple(map(unanchored, stages))  # it is only roughly the same, so it needs every stage
        elif model.wall:
            stages = stages[2:]  # a mid-surface has the shape's detail, which the stiff middle stage would take out
        else:
            stages = tuple(map(unanchored, stages[1:]))
        if self._is_quick:
            return self._result(self._deform(model, target, stages), target)

        coarse = self._deform(model, target, [stage for stage in stages if not stage.full_resolution])
        first = self._draft(f"Draft of {_name_of(coarse)}", coarse, target)
        adapting = adapting_stages(settings.preset)
        grown = self._grown(first, adapting[0])
        best = None
        for route in self._finished(first, grown, [stage for stage in stages if stage.full_resolution], adapting):
            best = _better(best, route) if best else route
            is_close = best.score > grown.dice - _MAX_FINISHING_LOSS
            may_yet_grow = grown is first and self._misses_volume(_boundary(best))
            if (is_close and not may_yet_grow) or self._budget.is_spent(optional=best.valid):
                break
        assert best is not None
        return best

    def _finished(
        self, first: _Route, grown: _Route, last_stages: Sequence[Stage], adapting: Sequence[Stage]
    ) -> Iterator[_Route]:
        """The drafts, each made valid if it can be. The most promising comes first."""
        target = first.target
        detail, *finest = adapting

        def finished(draft: _Route, stages: Sequence[Stage]) -> _Route:
            return self._result(self._deform(draft.model, target, self._with_volume(draft, stages)), target)

        if self._is_loose(grown) and (finned := self._with_a_fin(grown)):
            last = replace(finest[-1], steps=2)
            easing = [replace(last, penalty=penalty) for penalty in _FIN_PENALTIES]
            stages = self._with_volume(grown, [*easing, last], share=0.5)  # the fin makes up the rest
            yield self._result(self._deform(finned, target, stages, optional=True), target)
        if grown is not first:
            yield finished(grown, finest)
        yield finished(first, last_stages)
        may_grow = grown is first and first.dice > _HOPELESS_DICE
        if may_grow and (larger := self._enlarged(first, first, _VERTEX_GROWTH[-1], detail)):
            yield finished(larger, finest)

    def _grown(self, first: _Route, stage: Stage) -> _Route:
        best = last = first
        for growth in _VERTEX_GROWTH:
            if (
                not self._is_loose(best)
                or not self._budget.has_room
                or not (larger := self._enlarged(last, first, growth, stage))
            ):
                break
            gain = larger.dice - best.dice
            last = larger
            best = larger if gain > 0 else best
            if 0 <= gain < _MIN_GAIN:
                break
        return best

    def _enlarged(self, draft: _Route, first: _Route, growth: float, stage: Stage) -> _Route | None:
        """A new mesh lets the sheet stretch further, and undoes its folds. It is subdivided only once."""
        self._budget.announce("Adding control vertices")
        vertices = min(int(growth * len(first.model.points)), _MAX_VERTICES)
        with self._trying("More control vertices"):
            larger = remesh_freely(draft.model, vertices, error_density(draft.model, draft.target))
            larger = self._deform(replace(larger, level=1), draft.target, [stage])
            return self._draft(f"Draft of {_name_of(larger)}", larger, draft.target)
        return None

    def _with_a_fin(self, draft: _Route) -> Model | None:
        self._budget.announce("Looking for a fin")
        with self._trying("A fin"):
            self._budget.require_room()
            models = list(models_with_a_new_fin(replace(draft.model, level=1), draft.target))
            overlaps = [dice(coarse_meshes(each).boundary, draft.target.mask) for each in models]
            if max(overlaps, default=0) < draft.dice + _MIN_FIN_GAIN:
                raise DegenerateModel("none would cover much more")
            return models[int(np.argmax(overlaps))]
        return None

    def _with_volume(self, draft: _Route, stages: Sequence[Stage], share: float = 1.0) -> list[Stage]:
        """A smooth model cuts every corner, and its flat triangles lie within its balls. That loss is made up.

        In these units the volume equals the area, so a share of the volume is also a distance.
        """
        boundary = _boundary(draft)
        volume = self._mask.volume() + sum(each.volume_change for each in uncovered_parts(boundary, self._mask))
        lacking = 1 - volume_in_image(boundary, self._mask) / volume
        swelling = share * float(np.clip(lacking - _TOLERATED_LOSS, 0, _MAX_SWELLING))
        return [replace(stage, swelling=swelling) for stage in stages]

    def _deform(self, start: Model, target: Target, stages: Sequence[Stage], optional: bool = False) -> Model:
        image_term = self._settings.image_term if self._settings else "distance"
        return self._budget.deform(start, target, stages, image_term, optional)

    def _is_loose(self, draft: _Route) -> bool:
        if draft.dice <= _HOPELESS_DICE:
            return False
        boundary = _boundary(draft)
        if self._misses_volume(boundary) or uncovered_parts(boundary, self._mask):
            return True
        mean_error = 2 * (1 - draft.dice)  # of the boundary, since in these units the volume equals the area
        beyond_noise = mean_error > _VOXEL_NOISE * draft.target.mask.voxel_volume ** (1 / 3)
        return draft.dice < (_CLOSE_DICE if beyond_noise else _LOOSE_DICE)

    def _misses_volume(self, boundary: Surface) -> bool:
        return bool(volume_error(volume_in_image(boundary, self._mask), self._mask.volume()))

    # 3. A wall, or a disc after all.

    def _wall_or_disc(self, start: _Route) -> _Route:
        """A valid wall never gives up a hole for overlap."""
        holes, cavities = solid_topology(self._mask.voxels)
        if cavities:
            return self._fitted(start)
        if start.dice < _HOPELESS_DICE:
            start.reason = "It lies wrongly in the shape."
            return self._valid_disc() or self._fitted(start)
        if not holes and start.dice < _LOOSE_DICE:  # a dimple can pass for a cup
            with self._trying("Disc"):
                if (disc := self._disc_start(start.target)).dice > start.dice + _WALL_FITTING_GAIN:
                    start.reason = f"The start from '{disc.name}' was closer."
                    return self._fitted(disc)
                disc.reason = "The mid-surface was as close."
        wall = self._fitted(start)
        if wall.valid:
            return wall
        self._budget.grant_last_resort()
        return self._valid_disc() or wall

    def _valid_disc(self) -> _Route | None:
        with self._trying("Disc"):
            repair = remove_handles(self._mask.cropped())
            if repair.remaining:
                raise DegenerateModel("the shape's hole is too large to close")
            # Its own search, as it is judged against the mask without those handles.
            search = Search(repair.mask, self._settings, self._vertices)
            search._tried = self._tried
            search._budget = self._budget
            disc = search._fitted(search._disc_start(make_target(repair.mask)))
            disc.dice = dice(_boundary(disc), self._mask)
            return disc if disc.valid else None
        return None

    # 4. The thickness.

    def _sharpened(self, route: _Route, given: Boundary) -> _Route:
        model = route.in_world
        meshes, _ = meshes_and_violations(model)
        if not (before := misfits(meshes, given)):
            return route
        with self._trying("Measured spokes"):
            if not has_seams(model.faces):
                model = with_vertices_at(model, meshes, before, given.shape.mask.spacing.max(), _MAX_VERTICES)
            model = with_measured_spokes(model, given).transformed(np.linalg.inv(route.target.to_world))
            sharp = self._result(model, route.target)
            sharp.name = f"Measured spokes on {_name_of(model)}"
            after = misfits(meshes_and_violations(sharp.in_world)[0], given)
            if sharp.score >= route.score and _volume_of(after) < _volume_of(before):
                route.reason = "Its thickness departed from the input's."
                return sharp
            if sharp.valid:
                sharp.reason = f"It was no closer than '{route.name}'."
        return route

    # The record.

    def _draft(self, name: str, model: Model, target: Target) -> _Route:
        overlap = dice(coarse_meshes(model).boundary, target.mask)
        self._tried.append(route := _Route(name, model, target, overlap, False, "It was the start of a fit."))
        return route

    def _ranked_draft(self, name: str, draft: Model, target: Target) -> tuple[float, _Route]:
        """Its Dice less a penalty on violations of validity; and its route."""
        meshes = coarse_meshes(draft)
        violations = sum(len(violation.places) for violation in find_violations(meshes))
        route = self._draft(name, draft, target)
        return route.dice - _VIOLATION_WEIGHT * (violations / len(meshes.boundary.faces)), route

    def _result(self, model: Model, target: Target) -> _Route:
        meshes, violations = meshes_and_violations(model.transformed(target.to_world))
        reason = "It is not valid." if violations else "It is valid, and no other route was clearly closer."
        route = _Route(
            f"Fit of {_name_of(model)}", model, target, dice(meshes.boundary, self._mask), not violations, reason
        )
        self._tried.append(route)
        return route

    @contextmanager
    def _trying(self, name: str) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            self._failed(name, error)

    def _failed(self, name: str, error: Exception) -> None:
        self._tried.append(Attempt(name, None, False, f"It failed: {str(error).removesuffix('.')}."))


def require_simple_skeleton(mask: Mask) -> None:
    """Before the clean-up, which on such a shape takes longer than a fit of any other."""
    mask = largest_piece(mask.cropped())
    if mask.volume() / (unit := ObjectScale.of(mask).thickness / 2) ** 3 < _BROAD_VOLUME:
        return
    mask = replace(mask, affine=np.diag([1 / unit] * 3 + [1]) @ mask.affine)
    surface = next(mid_surfaces(mask, *solid_topology(mask.voxels)), None)
    if surface is None or euler_characteristic(surface.sheet.faces) > -_MAX_SHEET_HOLES:
        return
    if (coverage := surface.coverage(_some_centres(mask))) < _GOOD_COVERAGE:
        raise InputError(
            f"The object has no simple skeleton: it branches or folds so often that one sheet reaches "
            f"{coverage:.0%} of it. `cmrep thickness` measures it at every point, with no model."
        )


def looks_like_a_wall(mask: Mask) -> bool:
    """Whether it has a hole, a cavity, or a pocket so deep that slices of it are rings."""
    if solid_topology(mask.voxels) != (0, 0):
        return True
    for axis in range(3):
        within_slices = np.expand_dims(ndimage.generate_binary_structure(2, 1), axis)
        if ndimage.binary_fill_holes(mask.voxels, within_slices).sum() > (1 + _MIN_POCKET) * mask.voxels.sum():
            return True
    return False


def default_vertex_count(target: Target) -> int:
    """More for a shape that is broad for its thickness. In the target's units, volume equals area."""
    return int(np.clip(_DISC_VERTICES[0] * np.sqrt(target.mask.volume() / _COMPACT_VOLUME), *_DISC_VERTICES))


def _best_draft(ranked: list[tuple[float, _Route]], refusal: str) -> _Route:
    if not ranked:
        raise InputError(refusal)
    _, best = max(ranked, key=lambda each: each[0])
    for _, route in ranked:
        if route is not best:
            route.reason = f"The start from '{best.name}' was closer, or less folded."
    return best


def _better(earlier: _Route, later: _Route) -> _Route:
    if later.score > earlier.score + _MIN_GAIN or (not earlier.valid and later.dice > earlier.dice):
        if earlier.valid:
            earlier.reason = f"'{later.name}' was closer."
        return later
    if later.valid:
        later.reason = f"It was not clearly closer than '{earlier.name}'."
    return earlier


def _some_centres(mask: Mask) -> Floats:
    centres = mask.centres()
    return centres[:: len(centres) // _COVERAGE_SAMPLES + 1]


def _volume_of(patches: list[Misfit]) -> float:
    return sum(each.area * abs(each.excess) for each in patches)


def _boundary(route: _Route) -> Surface:
    return build_meshes(Atoms(route.in_world)).boundary


def _name_of(model: Model) -> str:
    kind = "a branching sheet" if has_seams(model.faces) else "a wall" if model.wall else "a disc"
    return f"{kind} with {len(model.points)} control vertices"
