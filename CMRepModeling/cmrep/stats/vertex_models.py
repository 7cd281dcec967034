"""The models of a whole surface, observed and resampled. Each vertex is tested on the subjects with a value there.

The residuals of the model without the tested columns are resampled (Freedman and Lane 1983): permuted between
independent observations, or else with the signs of whole units flipped.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmrep.arrays import Floats, Ints
from cmrep.errors import InputError
from cmrep.stats.design import Design
from cmrep.stats.linear_model import MIN_RELATIVE_ERROR, LinearModel

# With more units, no resampling repeats the observed one, and single precision halves the time.
_MAX_UNITS_IN_DOUBLE = 100
_MIN_ERROR_IN_SINGLE = 1e-7  # of the null model's sum of squares, over the degrees of freedom
MIN_PRESENT = 0.5  # the share of the subjects. With fewer, a vertex does not speak for the study.
_VALUES_PER_BATCH = 8_000_000  # bounds the memory
_MIN_FREEDOM = 1e-6  # with less, a unit is fitted exactly, and its residuals say nothing of its spread
_MIN_RELATIVE_SQUARES = 1e-12  # of the largest unit's; less is rounding


@dataclass(frozen=True)
class Resamplings:
    """Of all the design's units, so that vertices with and without missing values are resampled alike."""

    orders: Ints  # (batch, units) the unit whose place each takes
    signs: Floats  # (batch, units)

    @classmethod
    def of(cls, draws: Floats) -> "Resamplings":
        """From (batch, units) uniform numbers."""
        return cls(draws.argsort(1), np.where(draws < 0.5, -1.0, 1.0))

    def places(self, units: Ints) -> Ints:
        """(batch, n) permutations of these units alone: each follows its cycle past those that are absent."""
        index_of = np.full(self.orders.shape[1], -1)
        index_of[units] = np.arange(len(units))
        places = self.orders[:, units]
        while len((absent := np.nonzero(index_of[places] < 0))[0]):
            places[absent] = self.orders[absent[0], places[absent]]
        return index_of[places]


class NullMaps:
    """A model's heights under resampling. The weights are resampled, which is cheaper than the data.

    `spreads` are the (all units,) standard deviations, in any unit. A residual that is permuted is rescaled from
    its own unit's to that of its new place.
    """

    def __init__(self, model: LinearModel, spreads: Floats) -> None:
        self._model = model
        regression = model.regression
        sandwich = model.sandwich
        is_large = len(regression.unit_starts) > _MAX_UNITS_IN_DOUBLE and sandwich is not None
        precision = np.float32 if is_large else np.float64
        self._min_error = _MIN_ERROR_IN_SINGLE if is_large else MIN_RELATIVE_ERROR
        spread = spreads[regression.units, None]
        self._data = (model.null_residuals / spread).astype(precision, copy=False)
        weights = regression.basis
        if sandwich is not None:
            weights = np.c_[weights, sandwich.cross_weights().reshape(len(weights), -1)]
            if regression.flips_signs:
                self._unit_products = sandwich.unit_products(model.null_residuals).astype(precision)[:, None]
            else:
                products = sandwich.weights[:, sandwich.rows] * sandwich.weights[:, sandwich.columns]
                self._square_weights = (products * spread**2).T.astype(precision)
                self._squares = self._data**2
        self._weights = (weights * spread).T.astype(precision)

    @property
    def values_per_map(self) -> int:
        """That are held while it is computed."""
        return len(self._weights) * max(self._data.shape)

    def heights(self, resamplings: Resamplings) -> Floats:
        """(batch, vertices)."""
        regression = self._model.regression
        p = regression.basis.shape[1]
        if regression.flips_signs:
            weights = self._weights[:, None] * resamplings.signs[:, regression.units].astype(self._data.dtype)
        else:
            places = resamplings.places(regression.units)
            weights = self._weights.take(places, axis=1)
        sums = _stacked_product(weights, self._data)
        projections = sums[:p]
        if self._model.sandwich is None:
            covariance = (1 - np.einsum("jbv,jbv->bv", projections, projections)) / regression.residual_freedom
        else:
            if regression.flips_signs:
                products = self._unit_products
            else:
                products = _stacked_product(self._square_weights.take(places, axis=1), self._squares)
            cross = sums[p:].reshape(-1, *projections.shape)
            covariance = products - np.einsum("ejbv,jbv->ebv", cross, projections)
        return self._model.heights_of(projections[-regression.tested_count :], covariance, self._min_error)


def _stacked_product(weights: Floats, data: Floats) -> Floats:
    """One large matrix product, which is faster than numpy's many small ones."""
    return (weights.reshape(-1, len(data)) @ data).reshape(*weights.shape[:2], -1)


class VertexModels:
    """`values` are (subjects, vertices), with NaN for a missing one. Vertices that lack the same share a model."""

    def __init__(self, values: Floats, design: Design) -> None:
        self.design = design
        self.vertex_count = values.shape[1]
        self.parts: list[tuple[Ints, LinearModel]] = []
        present = np.isfinite(values)
        patterns = defaultdict(list)
        for vertex, pattern in enumerate(np.packbits(present, axis=0).T):
            patterns[pattern.tobytes()].append(vertex)
        for vertices in map(np.array, patterns.values()):
            has_value = present[:, vertices[0]]
            if has_value.mean() < MIN_PRESENT or not (regression := design.regression(has_value)).is_estimable():
                continue
            model = LinearModel(np.nan_to_num(values[:, vertices], copy=False), regression, design.equal_variances)
            if model.is_estimable():
                self.parts.append((vertices, model))
        if not self.parts:
            raise InputError("No vertex has values for enough subjects to be tested: choose another feature.")

    def gathered(self, of_model: Callable[[LinearModel], Floats], untested: float = 0.0) -> Floats:
        """(vertices,)."""
        whole = np.full(self.vertex_count, untested)
        for vertices, model in self.parts:
            whole[vertices] = of_model(model)
        return whole

    def comparable(self, model: LinearModel, heights: Floats) -> Floats:
        """On the scale of the best attended vertices. Else the wide nulls of those with few subjects mask the rest."""
        return model.equivalent_heights(heights, self._most_freedom) if len(self.parts) > 1 else heights

    @cached_property
    def _most_freedom(self) -> float:
        return max(model.nominal_freedom for _, model in self.parts)

    def null_heights(self, count: int) -> Iterator[Floats]:
        """Batches of (maps, vertices) comparable heights. Every call and contrast has the same resamplings."""
        spreads = self._spreads()
        nulls = [NullMaps(model, spreads) for _, model in self.parts]
        values_per_map = max(self.vertex_count, *(null.values_per_map for null in nulls))
        batch_size = max(_VALUES_PER_BATCH // (values_per_map + 4 * self.vertex_count), 1)
        generator = np.random.default_rng(0)
        for start in range(0, count, batch_size):
            resamplings = Resamplings.of(generator.random((min(batch_size, count - start), len(spreads))))
            if len(self.parts[0][0]) == self.vertex_count:
                yield nulls[0].heights(resamplings)
                continue
            heights = np.zeros((len(resamplings.signs), self.vertex_count))
            for (vertices, model), null in zip(self.parts, nulls, strict=True):
                heights[:, vertices] = self.comparable(model, null.heights(resamplings))
            yield heights

    def _spreads(self) -> Floats:
        """(units,): each one's relative SD, as the design predicts it from the residuals of the whole surface.

        Residuals of unlike spread are not exchangeable until they are divided by it.
        """
        regression = self.design.regression()
        unit_count = self.design.persons.max() + 1
        if self.design.equal_variances or regression.flips_signs:
            return np.ones(unit_count)
        squares = np.zeros(unit_count)
        freedom = np.zeros(unit_count)
        for vertices, model in self.parts:
            units = model.regression.units
            squares[units] += (model.residuals() ** 2).sum(1) * len(units)
            freedom[units] += model.regression.residual_shares * len(vertices)
        seen = (freedom > _MIN_FREEDOM) & (squares > _MIN_RELATIVE_SQUARES * squares.max())
        logs = np.log(squares[seen] / freedom[seen])
        slopes = np.linalg.lstsq(regression.basis[seen], logs - logs.mean(), rcond=None)[0]
        return np.exp(regression.basis @ slopes / 2)
