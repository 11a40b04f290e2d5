"""Certificates from LPs that always have a solution.

The iterates of a problem without one run off along a ray, but maybe too slowly or roughly for a proof.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.lp.interior.augmented import Augmented, factorisations
from fastdyn.lp.interior.mehrotra import InteriorPoint
from fastdyn.lp.interior.sparse_matrix import SparseMatrix
from fastdyn.lp.presolve import presolved
from fastdyn.lp.standard import Standard, dot

_TOL = 1e-11
_NOTHING = 1e-13  # a least breach that is only rounding


def farkas_ray(problem: Standard) -> Floats | None:
    """The multipliers of the least total breach: minimise Σ (p + q) over C·z + p - q = d and p, q ≥ 0."""
    m, n, pace = len(problem.d), len(problem.c), problem.pace
    one = sparse.eye_array(m, format="csr")
    C = SparseMatrix(sparse.hstack([problem.C.written_out(), one, -one], format="csr"), pace)
    pace.spend(30 * len(C.entries.data))
    low, high = np.r_[problem.low, np.zeros(2 * m)], np.r_[problem.high, np.full(2 * m, np.inf)]
    cost = np.repeat([0.0, 1.0], [n, 2 * m])
    elastic = Standard(cost, C, problem.d, low, high, None, factorisations, np.ones(m), 1.0, pace)
    method = InteriorPoint(elastic, Augmented(elastic, extended=False), _TOL)
    for breach, gap, _, _ in method.steps():
        if breach < _NOTHING:
            break
        if gap * max(breach, 1e-3) < breach and (ray := problem.farkas_ray(method.y, fine=True)) is not None:
            return ray
    return None


def descent_ray(problem: Standard) -> Floats | None:
    """The steepest direction in a unit box that keeps all rows and bounds."""
    if problem.Q is not None:
        return None
    low, high = -1.0 * np.isinf(problem.low), 1.0 * np.isinf(problem.high)
    cone = replace(problem, d=0 * problem.d, low=low, high=high, offset=0.0)
    form = reduced if isinstance(reduced := presolved(cone), Standard) else cone
    method = InteriorPoint(form, Augmented(form, extended=False), _TOL)
    for _, gap, primal, _ in method.steps():
        if gap < 1e-9 and primal < 1e-9:
            break
    ray = form.restored(method.z, method.y)[0]
    return _projected(problem, cone, ray) if dot(problem.c, ray) < -1e-9 else None


def _projected(problem: Standard, cone: Standard, ray: Floats) -> Floats | None:
    """Close the rows by the least relative changes. Entries that they halve should have been zero."""
    system, step, dy = Augmented(cone, extended=True), np.empty_like(ray), np.empty_like(cone.d)
    for _ in range(8):
        if (found := problem.descent_ray(ray)) is not None:
            return found
        ray = np.where(np.abs(ray) > 1e-10, ray, 0.0)
        system.factor(1e12 * ray**2)
        system.solve(0 * ray, cone.C.add_product(ray, 0 * dy, -1.0), step, dy)
        ray = np.where(step * ray > -0.5 * ray**2, ray + step, 0.0)
    return None
