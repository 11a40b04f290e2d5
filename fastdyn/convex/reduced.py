"""A few dozen modes that answer to the control as the whole grid does, to about ten digits.

The grid is projected on its steady responses at rates from the slowest that matters to well past that of a
step. The projection of K is then made diagonal, and takes the same time steps.
"""

import math

import numpy as np

from fastdyn.convex.sweeps import Heating
from fastdyn.core.checks import Floats
from fastdyn_kernels.convex import heat
from fastdyn_kernels.convex import modes as kernels

RATES_A_DECADE, NEGLIGIBLE = 10, 1e-14


def _basis(problem: Heating) -> Floats:
    """Columns that are orthonormal for M. The response to the rate s is cosh(κ·i), by the difference rule."""
    M, h = problem.sweeps.M, problem.sweeps.h
    intervals, slowest, fastest = len(M) - 1, min(0.1 / (h * problem.steps), 1.0), max(300 / h, 300.0)
    rates = np.geomspace(slowest, fastest, math.ceil(RATES_A_DECADE * math.log10(fastest / slowest)))
    kappa, i = 2 * np.arcsinh(np.sqrt(rates) / (2 * intervals)), np.arange(intervals + 1)[:, None]
    responses = np.sqrt(M)[:, None] * (np.exp(kappa * (i - intervals)) + np.exp(-kappa * (i + intervals)))
    vectors, sizes, _ = np.linalg.svd(responses / np.linalg.norm(responses, axis=0), full_matrices=False)
    return vectors[:, sizes > NEGLIGIBLE] / np.sqrt(M)[:, None]


class Reduced:
    """J is |z - wanted|² and a constant, where z leaves out the furnace's temperature."""

    def __init__(self, problem: Heating) -> None:
        sweeps, basis = problem.sweeps, _basis(problem)
        root = np.vstack(
            [np.diff(basis, axis=0) * math.sqrt(len(basis) - 1), basis[-1:] * math.sqrt(sweeps.beta)]
        )
        _, sizes, turn = np.linalg.svd(
            root, full_matrices=False
        )  # K = rootᵀ·root, without squaring its condition
        basis, plate = basis @ turn.T, sweeps.plate
        S, feed = 1 / (1 + heat.THETA * sweeps.h * sizes**2), plate.feed * basis[-1]
        early, late = heat.ONWARD * S * S * feed, S * feed  # what the furnace's two stages add
        self.modes = kernels.Modes(
            np.append(S * (1 + heat.ONWARD * (S - 1)), plate.kept),
            np.append(early * plate.first + late * plate.kept, 0.0),
            np.append(early * (1 - plate.first) + late * (1 - plate.kept), 1 - plate.kept),
            np.append(plate.c @ basis, 0.0),
        )
        self.wanted, n = (sweeps.M * problem.wanted) @ basis, len(S) + 1
        self.rest = float(sweeps.M @ (problem.wanted - basis @ self.wanted) ** 2)
        self._gain, self._pivot = np.empty((problem.steps, n)), np.empty(problem.steps)

    def forward(self, u: Floats) -> tuple[Floats, Floats]:
        """The last z less the wanted one, and the stresses."""
        z, stress = np.zeros(len(self.modes.a)), np.empty(len(u))
        kernels.forward(self.modes, u, z, stress)
        return z[:-1] - self.wanted, stress

    def adjoint(self, last: Floats, weights: Floats) -> Floats:
        out = np.empty(len(weights))
        kernels.adjoint(self.modes, weights, np.append(last, 0.0), out)
        return out

    def factor(self, w: Floats, e: Floats) -> None:
        n = len(self.modes.a)
        H = np.diag(np.append(np.full(n - 1, 2.0), 0.0))
        kernels.factor(self.modes, H, w, e, np.empty((n, n)), np.empty((5, n)), self._gain, self._pivot)

    def solve(self, r: Floats) -> tuple[Floats, Floats]:
        """The change of the controls, and that of the stresses."""
        u, stress = np.empty((2, len(r)))
        kernels.solve(self.modes, self._gain, self._pivot, r, np.empty(len(self.modes.a)), u, stress)
        return u, stress
