"""The recursion with elastic dynamics, against a dense solve of the same equations."""

import numpy as np
import pytest

from fastdyn.ocp.elastic_riccati import ElasticRiccati
from fastdyn.ocp.riccati import Hessian, Jacobian


@pytest.mark.parametrize("explicit", [True, False])
def test_the_step_and_the_inertia(explicit):
    rng, (N, n, s, m), seen = np.random.default_rng(0), (4, 2, 3, 3), set()
    width, size = s if explicit else s + n, N * s + n
    for shift in 0.0, 3.0, 30.0:
        blocks = np.tril(rng.normal(size=(N + 1, width, width)))
        blocks[-1, n:] = 0.0
        H = Hessian(blocks, s, (size, size))
        J = Jacobian(rng.normal(size=(N, m, width)), rng.normal(size=(1, n)), s)
        J.blocks[:, n:, s:] = 0.0  # only the dynamics look at x⁺
        w, d, right = np.full(size, shift), rng.uniform(0.1, 1, N * m + 1), rng.normal(size=size + N * m + 1)
        A = J.tocsr().toarray()
        K = np.block([[H.tocsr().toarray() + np.diag(w), A.T], [A, -np.diag(d)]])
        system = ElasticRiccati(N, n, s, explicit, False)
        seen.add(regular := system.factor(H, J, w, d))
        assert regular == (np.count_nonzero(np.linalg.eigvalsh(K) < 0) == len(d))
        if regular:
            step = np.concatenate(system.solve(right[:size], right[size:]))
            assert step == pytest.approx(np.linalg.solve(K, right), abs=1e-6)
    assert seen == {False, True}
