"""Milliseconds to factorise and solve the radius equation's matrix, by size and solver."""

import time
from dataclasses import replace

import numpy as np

from cmrep.medial.sheet import sheet_of
from cmrep.numerics.solvers import BandedCholesky, Pardiso, factorise_general
from cmrep.surfaces.laplacian import cotangent_stiffness, squared_lengths
from support.shapes import ellipsoid_model


def main():
    print("unknowns  size * bandwidth^2  banded  SuperLU  PARDISO")
    for level in range(1, 6):
        model = replace(ellipsoid_model(220), level=level)
        sheet = sheet_of(model)
        lengths2 = squared_lengths(sheet.subdivision @ model.points, sheet.edges.ends)
        rows = cotangent_stiffness(sheet.faces, sheet.edges, lengths2).matrix[sheet.interior_atoms]
        matrix = (rows @ rows.T).tocsr()
        times = []
        for solver in (BandedCholesky, factorise_general, Pardiso):
            runs = []
            for _ in range(3 if level < 5 else 1):
                start = time.process_time()
                solver(matrix).solve(np.ones(matrix.shape[0]))
                runs.append(time.process_time() - start)
            times.append(1000 * min(runs))
        entries = matrix.tocoo()
        work = matrix.shape[0] * float((entries.row - entries.col).max()) ** 2
        print(f"{matrix.shape[0]:>8}  {work:>18.1e}  " + "  ".join(f"{each:7.1f}" for each in times), flush=True)


if __name__ == "__main__":
    main()
