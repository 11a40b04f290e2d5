from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from fastdyn.core import deadline
from fastdyn.core.deadline import Pace
from fastdyn.lp.interior.ldl import LDL, Analysis
from tests.scale import cases


def quasi_definite(rng):
    """With full rows, repeated ones and empty ones, and the number of negative eigenvalues."""
    m, n = rng.integers(0, rng.choice([5, 250]), 2) + np.array([0, 1])
    C = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.005, 0.03, 0.3]))
    C[rng.random(m) < 0.02] = 1.0
    C = C[rng.integers(0, m, m)] if m and rng.random() < 0.3 else C
    K = np.block([[-np.diag(rng.uniform(0.1, 9, n)), C.T], [C, np.diag(rng.uniform(0.1, 9, m))]])
    order = rng.permutation(m + n)
    return K[order][:, order], n


@pytest.mark.parametrize("piece", [deadline.PIECE, 2000])
@pytest.mark.parametrize("extended", [False, True])
def test_solutions_and_inertia_are_those_of_dense_algebra(extended, piece, monkeypatch):
    monkeypatch.setattr(deadline, "PIECE", piece)
    rng = np.random.default_rng(0)
    for _ in range(cases(25)):
        dense, negative = quasi_definite(rng)
        K, right = sparse.csr_array(dense), rng.normal(size=len(dense))
        factors = LDL(Analysis(K, Pace()), extended)
        for times, least in (1, None), (3, 0.1 * np.sign(dense.diagonal())):
            factors.factor(times * K.data, least)
            np.testing.assert_allclose(factors.solve(right), np.linalg.solve(times * dense, right), 0, 1e-9)
            assert np.count_nonzero(factors.pivots < 0) == negative


def test_the_order_fills_in_no_more_than_that_of_superlu():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    K = sparse.kronsum(line, line, format="csr")
    theirs = splu(K.tocsc(), "MMD_AT_PLUS_A", relax=1, options={"SymmetricMode": True}).L.nnz
    assert Analysis(K, Pace()).counts.sum() + 3600 <= 1.1 * theirs


def test_extended_precision_survives_a_tiny_pivot():
    K = sparse.csr_array([[1e-14, 1, 1], [1, -0.3, 0.1], [1, 0.1, -0.7]])
    exact = np.array([[Fraction(value) for value in row] for row in K.toarray()])
    factors = LDL(Analysis(K, Pace()), extended=True)
    factors.factor(K.data)
    assert factors.pivots[0] == 1e-14
    x = [Fraction(value) for value in factors.solve(np.array([1.0, 2, 3]))]
    assert max(abs(exact @ x - [1, 2, 3])) < 1e-14


def test_long_rows_cost_the_order_neither_time_nor_fill():
    """Many chains, whose links each join the row of their period."""

    class Counting(Pace):
        work = 0

        def spend(self, work):
            self.work += work

    def analysed(chains):
        line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(32, 32))
        links = sparse.hstack(chains * [sparse.eye_array(32)])
        blocks = [[sparse.kron(sparse.eye_array(chains), line, "csr"), links.T], [links, line]]
        analysis = Analysis(sparse.block_array(blocks, format="csr"), pace := Counting())
        return pace.work, analysis.counts.sum() / (32 * chains)

    (work, _), (more_work, entries) = analysed(100), analysed(1000)
    assert more_work <= 15 * work and entries <= 8  # along the chains it would be 17
