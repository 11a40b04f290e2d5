"""A chain's values and derivatives with nothing spent around its tapes, for chains of a few dozen stages."""

from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.tape import Tape
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.program import Point
from fastdyn.ocp.full_discretization import FullDiscretization, windows
from fastdyn.ocp.riccati import Hessian, Jacobian
from fastdyn.ocp.stages import Taped
from fastdyn_kernels.lanes import WIDTH, tiles
from fastdyn_kernels.nlp.derivatives.tape import BLOCK, run_many
from fastdyn_kernels.nlp.linalg import chain as kernels

MOST_WORK = 1 << 26  # instructions in one run of a tape, which cannot pause here: about a tenth of a second


def suits(chain: FullDiscretization) -> bool:
    if type(chain.stages) is not Taped or chain.reasons or not chain.end.curved:
        return False
    return chain.N * max(len(chain.stages._hessian.code), len(chain.stages._slopes.code)) <= MOST_WORK


class BufferedChain:
    """`z` holds the last point in the user's units, and `slopes` its stages' slopes."""

    def __init__(self, chain: FullDiscretization, sign: float) -> None:
        assert type(chain.stages) is Taped
        N, m, width, stages = chain.N, chain.m, chain.width, chain.stages
        self._chain, self._sign, self.z = chain, sign, np.zeros(len(chain.lower))
        self._last, self._weights = self.z[-chain.n :], np.zeros((N, m + 1))
        self._values, self.slopes = np.zeros((N, m + 1)), np.zeros((N, m + 1, width))
        self._H, self._end_weights = np.zeros((N + 1, width, width)), np.zeros(1 + len(chain.equal) - N * m)
        self._hessian = Hessian(np.zeros_like(self._H), chain.s, (len(self.z),) * 2)

        def runner(tape: Tape, out: Floats) -> partial[None]:
            tile = tiles(1, tape.registers * BLOCK // WIDTH)[0]
            inputs = windows(self.z, chain.n, chain.s), chain.grid.stages, self._weights
            return partial(run_many, tape.code, tape.data, *inputs, tile, tile.reshape(-1, BLOCK), out)

        self._run_values = runner(stages._values, self._values)
        self._run_slopes = runner(stages._slopes, self.slopes.reshape(N, -1))
        self._run_hessian = runner(stages._hessian, self._H[:N].reshape(N, -1))

    def point(self, x: Floats, y: Floats) -> Point:
        """With its `dual`, but not yet measured."""
        chain, end = self._chain, self._chain.end
        np.multiply(x, chain.unit, self.z)
        self._run_values()
        self._run_slopes()
        c, g, dual = np.empty(len(y)), np.zeros(len(x)), np.zeros(len(x))
        J = np.empty((chain.N, chain.m, chain.width)), np.empty((len(self._end_weights) - 1, chain.n))
        f = kernels.linearise(
            self._values,
            self.slopes,
            end.values(self._last),
            matrices.stored(end.jacobian(self._last), True),
            self._sign * chain.weight,
            chain.unit,
            chain.rows,
            y,
            c,
            g,
            dual,
            *J,
            self._weights,
        )
        point = Point(x, f, c, g, Jacobian(*J, chain.s), y)
        point.dual = dual
        return point

    def hessian(self, point: Point) -> Hessian:
        """At the last point. It is overwritten by the next one."""
        chain, weights = self._chain, self._end_weights
        self._run_hessian()
        weights[0] = self._sign * chain.weight
        if count := len(weights) - 1:
            weights[1:] = point.y[-count:] * chain.rows[-count:]
        self._H[-1, : chain.n, : chain.n] = matrices.stored(chain.end.hessian(self._last, weights), True)
        kernels.scale_hessian(self._H, chain.unit, chain.s, self._hessian.data)
        return self._hessian
