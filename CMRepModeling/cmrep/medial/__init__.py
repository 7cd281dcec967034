"""The continuous medial representation: radius, spokes, boundary and validity.

From the coefficients to a shape:

    Model              position, rho and tau on a control mesh
    Sheet              the subdivided mesh, whose vertices are the atoms
    BiharmonicRadius   the radius equation; PoissonRadius and the others in RADIUS_SOLVERS are its alternatives
    EdgeCondition      its boundary condition, on free edges and seams
    Atoms              the spokes, by inverse skeletonisation
    Meshes             skeleton and boundary, which `find_violations` checks

Throughout, X is the skeleton, R the radius and phi = R^2. A sheet's border consists of its free edge and of its
seams, along which three sheets meet. In a derivative, `by_x` is the partial derivative with respect to x.
"""
