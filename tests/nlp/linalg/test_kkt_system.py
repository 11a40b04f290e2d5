"""Newton's equations: the inertia against eigenvalues, and the step against its residual."""

from itertools import count

import numpy as np
import pytest
from scipy import sparse

from fastdyn.core import deadline
from fastdyn.core.loop import Loop
from fastdyn.nlp.linalg.kkt_system import Dense, InertiaCorrected
from fastdyn.nlp.linalg.sparse_system import MOST_UNPAUSED, Sparse
from tests.scale import cases


@pytest.mark.parametrize("kind", [Dense, Sparse])
def test_the_inertia_is_right_just_when_the_reduced_hessian_is_positive(kind):
    rng, form, seen = np.random.default_rng(0), np.array if kind is Dense else sparse.csr_array, set()
    for _ in range(cases(40)):
        B, J = rng.normal(size=(5, 5)), rng.normal(size=(2, 5))
        H, w, d, Z = B + B.T, np.full(5, rng.uniform(0, 5)), np.zeros(2), np.linalg.svd(J)[2][2:].T
        least = np.linalg.eigvalsh(Z.T @ H @ Z)[0] + w[0]
        if abs(least) > 1e-4:
            assert kind().factor(form(H), form(J), w, d) == (least > 0)
            corrected = InertiaCorrected(kind())
            assert corrected.factor(form(H), form(J), w, d)
            assert corrected.shift == 0 if least > 0 else -least < corrected.shift <= -100 * least
            seen.add(bool(least > 0))
    assert seen == {False, True}


def test_large_sparse_equations_are_solved_and_can_be_stopped(monkeypatch):
    rng, n, m = np.random.default_rng(0), MOST_UNPAUSED, 200
    system, w, d = Sparse(), np.full(n, 0.1), np.zeros(m)
    for small in 1.0, 1.0, 1e-5:  # each has another pattern, and the last needs the accurate factors
        B, J = (sparse.random_array((rows, n), density=2 / n, rng=rng).tocsr() for rows in (n, m))
        H, J, right = B.T @ B, small * (J + sparse.eye_array(m, n)), rng.normal(size=n + m)
        assert system.factor(H, J, w, d)
        dx, dy = system.solve(right[:n], right[n:])
        assert np.r_[H @ dx + w * dx + J.T @ dy, J @ dx - 1e-11 * dy] == pytest.approx(right, abs=1e-6)
    assert not system.factor(H, J, w - 1, d)
    seconds = count()
    monkeypatch.setattr(Loop, "elapsed", lambda loop: next(seconds))
    with pytest.raises(deadline.Overdue), deadline.Watch(Loop(None, None, 0, None, None, False, None)):
        system.factor(H, J, w, d)


def test_a_long_chain_is_solved_as_it_is():
    """x[k] - x[k-1] = 1/n has eigenvalues far below the regularisation, and the solution k/n."""
    n = 50_000
    J, system = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(n, n)).tocsr(), Sparse()
    assert system.factor(-sparse.eye_array(n, format="csr"), J, np.zeros(n), np.zeros(n))
    dx = system.solve(np.zeros(n), np.full(n, 1 / n))[0]
    assert np.abs(dx - np.arange(1, n + 1) / n).max() < 1e-6
