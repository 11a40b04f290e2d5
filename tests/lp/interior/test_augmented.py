import numpy as np
import pytest
from scipy import sparse

import fastdyn as fd
from fastdyn.core import deadline
from fastdyn.core.deadline import Pace
from fastdyn.lp.interior import augmented, pattern
from fastdyn.lp.interior.augmented import Augmented, SparseMatrix, factorisations
from fastdyn.lp.program import program_of
from fastdyn.lp.program_result import Rows
from fastdyn.lp.standard import Standard
from tests.lp.general_cases import assert_solves, by_highs
from tests.scale import cases


def standard(C, Q=None, fixed=False):
    (m, n), pace = C.shape, Pace()
    C, Q = (None if M is None else SparseMatrix(sparse.csr_array(M), pace) for M in (C, Q))
    high = np.where(fixed, 0.0, np.ones(n))
    return Standard(np.ones(n), C, np.ones(m), np.zeros(n), high, Q, factorisations, np.ones(m), 1.0, pace)


@pytest.mark.parametrize(("piece", "listed"), [(deadline.PIECE, 1000), (500, 1000), (500, 0)])
def test_steps_are_those_of_dense_algebra(piece, listed, monkeypatch):
    monkeypatch.setattr(deadline, "PIECE", piece)
    monkeypatch.setattr(augmented, "_LISTED", listed)
    for seed in range(cases(12)):
        rng = np.random.default_rng(seed)
        (m, n), shares = rng.integers(1, 200, 2), [0.8, 0.2] if seed % 3 else [0.1, 0.9]
        C = np.c_[
            rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.02, 1], n, p=shares)), np.eye(m)
        ]
        root = rng.normal(size=(5, m + n)) * (rng.random((5, m + n)) < 0.05)
        Q = seed % 2 * (root.T @ root + np.diag(rng.random(m + n)))
        moves = np.r_[rng.random(n) < 0.9, np.ones(m, bool)]
        theta, right, residual = (
            moves * rng.uniform(0.1, 9, m + n),
            rng.normal(size=m + n),
            rng.normal(size=m),
        )
        H, J = Q[moves][:, moves] + np.diag(1 / theta[moves]), C[:, moves]
        exact = np.linalg.solve(np.block([[H, -J.T], [J, np.zeros((m, m))]]), np.r_[right[moves], residual])
        system, dz, dy = (
            Augmented(standard(C, Q if seed % 2 else None, ~moves), False),
            0 * right,
            0 * residual,
        )
        for error, more in (1e-5, True), (1e-10, False):
            system.factor(theta)
            system.solve(right, residual, dz, dy)
            np.testing.assert_allclose(np.r_[dz[moves], dy], exact, 0, error)
            assert not dz[~moves].any() and system.sharpen() == more


def entries_of_factors(C):
    system = Augmented(standard(C), False)
    system.factor(np.ones(C.shape[1]))
    return system._factors._analysis.counts.sum()


def test_dense_columns_do_not_fill_the_factors():
    chain = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(3000, 3001))
    assert entries_of_factors(sparse.hstack([chain, np.ones((3000, 4))])) <= 6 * 3000


def test_nor_do_many_more_rows_than_variables():
    A = sparse.random_array((3000, 300), density=0.007, rng=np.random.default_rng(0))
    assert entries_of_factors(sparse.hstack([A, sparse.eye_array(3000)])) <= A.nnz + 300**2 / 2


def test_a_fit_of_least_absolute_errors_has_dense_free_columns():
    rng, one = np.random.default_rng(0), sparse.eye_array(300)
    X, count = rng.normal(size=(300, 6)), 2 * 300
    A, b = sparse.hstack([X, one, -one], format="csr"), X @ np.arange(6) + rng.standard_cauchy(300)
    lower = np.repeat([-np.inf, 0], [6, count])
    rows = Rows(np.repeat([0.0, 1], [6, count]), A, b, b, lower, np.full(6 + count, np.inf))
    assert_solves(fd.solve(program_of(rows)), rows, by_highs(rows)[1], box=1e4)


def test_correctors_save_iterations(monkeypatch):
    rng = np.random.default_rng(0)
    A = sparse.random_array((400, 900), density=0.01, rng=rng, format="csr")
    program = fd.LinearProgram(rng.normal(size=900), A, A @ rng.random(900), bounds=(0, 10))
    corrected = fd.solve(program)
    monkeypatch.setattr(augmented, "_CALLS", np.inf)
    plain = fd.solve(program)
    assert corrected.objective == pytest.approx(plain.objective) and corrected.iterations < plain.iterations


@pytest.mark.parametrize("kept", [False, True])
def test_a_dense_program_needs_one_run(kept, monkeypatch):
    """With its columns kept, rounding wipes out a whole block of pivots near the end."""
    if kept:
        monkeypatch.setattr(pattern, "full_columns", lambda lengths, rows: lengths < 0)
    rng = np.random.default_rng(0)
    A, lower = rng.normal(size=(150, 300)), np.zeros(300)
    b = A @ rng.random(300)
    rows = Rows(rng.random(300), sparse.csr_array(A), b, b, lower, lower + np.inf)
    result = fd.solve(program_of(rows))
    assert result.objective == pytest.approx(by_highs(rows)[1]) and result.iterations < 18
