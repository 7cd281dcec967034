"""Tests of arrays on a chain of vertices, from columns as a table would hold them."""

import numpy as np

from cmrep.stats.clusters import ClusterMesh
from cmrep.stats.columns import Columns
from cmrep.stats.inference import Correction, permutation_tests
from cmrep.stats.plan import Question, make_plan
from cmrep.stats.terms import columns_of_term


def chain(count):
    return ClusterMesh(np.c_[np.arange(count - 1), np.arange(1, count)], np.ones(count))


def rows_of(table):
    cells = zip(*table.values(), strict=True)
    return [{"id": str(n), "covariates": dict(zip(table, map(str, row), strict=True))} for n, row in enumerate(cells)]


def plan_of(table, test, covariates=(), person=None, paired=None, categorical=(), equal=False):
    rows = rows_of(table)
    columns = Columns(rows, ",")
    question = Question(
        test=columns_of_term(test, columns),
        covariates=[columns_of_term(term, columns) for term in covariates],
        categorical=[columns.find(name) for name in categorical],
        person=person and columns.find(person),
        pair=paired and columns.find(paired),
        paired_in=paired and columns.find(test),
        equal_variances=equal,
    )
    return make_plan(question, rows)


def infer(values, plan, permutations=9, **correction):
    own = values[[int(row["id"]) for row in plan.rows]]
    return permutation_tests(own, [plan.design], chain(values.shape[1]), Correction(permutations, **correction))[0]
