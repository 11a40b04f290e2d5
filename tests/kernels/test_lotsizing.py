"""Kernels that the public call reaches only now and then, driven directly."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastdyn as fd
from fastdyn.lotsizing.plan import Plan
from fastdyn_kernels.jit import In1, Out1, kernel, routine
from fastdyn_kernels.lotsizing import ledger
from fastdyn_kernels.lotsizing.projection import projector
from fastdyn_kernels.lotsizing.uncapacitated import lower_envelope, netting
from tests.lotsizing.cases import linear, product, seeds
from tests.naive import projection
from tests.naive.lots import recursion


@settings(max_examples=200)
@given(seeds)
def test_the_envelope_matches_the_recursion(rng):
    arguments = linear(rng, 1, n := rng.integers(1, 90))
    plan = Plan(fd.LotSizing(**arguments)._data)
    work, hull = np.empty((2, n)), np.empty((n + 1, lower_envelope.HULL_COLUMNS))
    left = lower_envelope.plan_by_envelope(
        plan.data.catalogue, False, 0, 1, plan.lots, plan.ledger, work, hull
    )
    best = recursion(**product(arguments, 0))
    assert not left and plan.planned().all()
    assert [plan.total(), plan.ledger[ledger.BOUND, 0]] == pytest.approx([best] * 2, rel=1e-12, abs=1e-15)


@kernel
def _balance(demand: In1, rate: In1, plan: Out1):
    return netting.balance(demand, rate, rate, rate, plan)


def balance(demand, plan):
    return _balance(demand, np.ones(1), plan)


@pytest.mark.parametrize("plan", [[2, 3, 1], [3, 2, 0], [7, 0, 0], [4, -1, 3], [np.nan, 2, 1]])
def test_the_cumulative_check_rejects_bad_plans(plan):
    demand = np.array([3.0, 2.0, 1.0])
    assert balance(demand, np.array([5.0, 0.0, 1.0])) == (2, 2, 6, 0)
    assert balance(demand, np.array(plan, float))[3] != 0


@pytest.mark.parametrize(
    ("rules", "state"),
    [
        ({}, ledger.PLANNED),
        ({"min_lot": 2}, ledger.BROKEN),
        ({"max_lot": 4}, ledger.BROKEN),
        ({"lot_multiple": 5}, ledger.BROKEN),
        ({"lead_time": 1}, ledger.BROKEN),
        ({"safety_stock": 1e-6}, ledger.SHORT),
        ({"max_stock": 1.999999}, ledger.OVERSTOCKED),
    ],
)
def test_the_audit_sees_every_rule(rules, state):
    plan = Plan(fd.LotSizing([3, 2, 1], **rules)._data, np.array([[5.0, 0.0, 1.0]])).audit()
    assert plan.ledger[ledger.STATE, 0] == state


@routine
def count(w: In1):
    found = 0
    for value in w:
        found += value != 0
    return found


@kernel
def toggle(w: Out1, ends: Out1, t: int, stock_row: bool):
    """Let a row enter or leave, unless that would make the rows dependent."""
    first, last = projector.block_of(ends, t)
    if stock_row and ends[t]:
        projector.stock_row_leaves(w, ends, first, projector.block_of(ends, t + 1)[1], t)
    elif stock_row and count(w[first : t + 1]) and count(w[t + 1 : last + 1]):
        projector.stock_row_enters(w, ends, first, last, t)
    elif not stock_row and w[t] == 0:
        projector.bound_leaves(w, first, last, t)
    elif not stock_row and count(w[first : last + 1]) > 1:
        projector.bound_enters(w, first, last, t)
    else:
        return False
    return True


def test_rank_one_updates_do_not_drift_from_the_dense_projection():
    rng, n = np.random.default_rng(0), 24
    w, ends, active, every = np.ones(n), np.ones(n), set(range(n)), projection.rows(n)
    previous, updates = np.zeros((n, n)), 0
    while updates < 5000:
        row = rng.integers(2 * n)
        if row != n - 1 and toggle(w, ends, row % n, row < n):
            active ^= {row}
            block = np.cumsum(ends) - ends
            P = np.diag(w != 0) - np.outer(w, w) * (block[:, None] == block)
            np.testing.assert_allclose(P, projection.projection(every[sorted(active)]), atol=1e-12)
            assert np.linalg.matrix_rank(P - previous, tol=1e-9) == 1
            previous, updates = P, updates + 1
