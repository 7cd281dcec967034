"""Studies in which the tested effect is absent, drawn from real radii. Each gives radii, columns and options."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Radii:
    values: np.ndarray  # (fits, vertices)
    people: np.ndarray  # (fits,) most have two fits: their left and right

    @property
    def mean(self):
        return np.nanmean(self.values, 0)  # a fit may lack a few vertices

    def independent(self, generator, count):
        """Departures from the mean, each of another person."""
        people = generator.choice(np.unique(self.people), count, replace=False)
        return self.values[[generator.choice(np.flatnonzero(self.people == each)) for each in people]] - self.mean

    def pairs(self, generator, count):
        """(people, 2, vertices), each pair in a random order."""
        people, fits = np.unique(self.people, return_counts=True)
        chosen = generator.choice(people[fits == 2], count, replace=False)
        return self.values[[generator.permutation(np.flatnonzero(self.people == each)) for each in chosen]]


def both_sides(radii, generator):
    pairs = radii.pairs(generator, 30)
    columns = {"person": np.repeat(np.arange(30), 2), "group": np.repeat(["control", "patient"], 30)}
    return np.concatenate(pairs), columns, {"test": "group", "person": "person"}


def confounded_sites(radii, generator):
    """Site 2 measures 0.4 mm more, and has most of the patients."""
    site = np.repeat([1, 2, 3], 20)
    is_patient = np.tile(np.arange(20), 3) < np.where(site == 2, 16, 5)
    values = radii.mean + radii.independent(generator, 60) + 0.4 * (site == 2)[:, None]
    columns = {"site": site, "group": np.where(is_patient, "patient", "control")}
    return values, columns, {"test": "group", "covariates": "site", "categorical": "site"}


def unequal_variances(radii, generator):
    values = radii.mean + radii.independent(generator, 60) * np.repeat([1, 1.5], [45, 15])[:, None]
    return values, {"group": np.repeat(["control", "patient"], [45, 15])}, {"test": "group"}


def missing_places(radii, generator, by_thinness=False):
    """A fifth of the vertices is missing in half of the patients and a tenth of the controls."""
    values, columns, options = unequal_variances(radii, generator)
    place = np.flatnonzero(radii.mean < np.percentile(radii.mean, 20))
    for group, count in ((np.arange(45), 4), (np.arange(45, 60), 7)):
        order = np.argsort(np.nanmean(values[group][:, place], 1)) if by_thinness else generator.permutation(len(group))
        values[np.ix_(group[order[:count]], place)] = np.nan
    return values, columns, options


def missing_where_thin(radii, generator):
    """No test of the remaining values can be valid here. It shows how far off one is."""
    return missing_places(radii, generator, by_thinness=True)


def paired_with_age(radii, generator):
    """Older people are thinner, and nobody changes between the visits, which are one to two years apart."""
    baseline_age = generator.uniform(55, 85, 30)
    ages = np.c_[baseline_age, baseline_age + generator.uniform(1, 2, 30)]
    values = radii.pairs(generator, 30) - 0.01 * (baseline_age - 70)[:, None, None]
    columns = {"person": np.repeat(np.arange(30), 2), "visit": ["first", "second"] * 30, "age": ages.ravel().round(2)}
    return np.concatenate(values), columns, {"test": "visit", "paired": "person", "covariates": "age"}


def three_groups(radii, generator):
    sizes = [30, 18, 12]
    values = radii.mean + radii.independent(generator, 60) * np.repeat([1, 1.2, 1.5], sizes)[:, None]
    return values, {"group": np.repeat(["control", "mild", "severe"], sizes)}, {"test": "group"}


def unbalanced_longitudinal(radii, generator):
    """One to five visits. All thin with time, each at a rate of their own; patients are thinner, and come less."""
    is_patient = np.arange(28) >= 17
    visits = generator.integers(np.where(is_patient, 1, 2), np.where(is_patient, 5, 6))
    person = np.repeat(np.arange(28), visits)
    years = np.concatenate([np.r_[0, generator.uniform(0.5, 1.5, count - 1).cumsum()] for count in visits])
    rates = -0.03 + 0.1 * radii.independent(generator, 28)
    baselines = radii.mean + radii.independent(generator, 28) - 0.2 * is_patient[:, None]
    noise = 0.3 * (radii.values[generator.permutation(len(radii.values))[: len(person)]] - radii.mean)
    values = baselines[person] + rates[person] * years[:, None] + noise
    columns = {"person": person, "group": np.where(is_patient, "patient", "control")[person], "years": years.round(2)}
    return values, columns, {"test": "group:years", "person": "person"}


DESIGNS = [
    both_sides,
    confounded_sites,
    unequal_variances,
    missing_places,
    missing_where_thin,
    paired_with_age,
    three_groups,
    unbalanced_longitudinal,
]
