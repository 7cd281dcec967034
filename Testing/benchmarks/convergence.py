"""Table 2 of Yushkevich 2009, on the models that benchmarks.hippocampus leaves, and the exact ellipsoid."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import RESULTS
from cmrep.io.models import load_model
from cmrep.medial.atoms import Atoms
from cmrep.numerics.vectors import norm
from support.exact import ellipsoid_radius_error, poisson_radius_error


def main():
    print("Ellipsoid: vertices; mean error in R, biharmonic and Poisson")
    for level in range(5):
        print("  {:>7}  {:.6f}  {:.6f}".format(*ellipsoid_radius_error(level), poisson_radius_error(level)[1]))
    rows = []
    for path in sorted(RESULTS.glob("msd/*/model.cmrep"))[:30]:
        *coarser, finest = (Atoms(replace(load_model(path), level=level)) for level in (1, 2, 3, 4))
        rows.append([])
        for atoms in coarser:
            shared = slice(atoms.sheet.count)
            slopes = [norm(each.grad_phi[shared]) / (2 * each.radius[shared]) for each in (atoms, finest)]
            differences = (
                np.abs(atoms.phi - finest.phi[shared]),
                np.abs(atoms.radius - finest.radius[shared]),
                np.abs(slopes[0] - slopes[1]),
                norm(atoms.tips - finest.tips[:, shared]),
            )
            rows[-1].append([atoms.sheet.count, *(f(d) for d in differences for f in (np.mean, np.max))])
    print(f"{len(rows)} hippocampi against level 4: vertices; mean and maximum for phi, R, |grad R|, boundary")
    for count, *row in np.mean(rows, axis=0):
        print(f"  {count:>7.0f}  " + "  ".join(f"{value:.3f}" for value in row))


if __name__ == "__main__":
    main()
