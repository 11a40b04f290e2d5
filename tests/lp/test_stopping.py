"""Work comes in pieces, and a solve can end after any of them."""

import signal

import numpy as np
import pytest
from scipy import sparse

import fastdyn as fd
from bench.workloads import cascade
from fastdyn.core import deadline
from fastdyn.core.loop import Loop, stop_on_interrupt
from fastdyn.lp.interior import staged
from tests.lp.cases import random_problem
from tests.lp.test_program import written_out
from tests.naive.lp import assert_optimal, highs
from tests.scale import cases


class Clock:
    """It ticks when it is read."""

    def __init__(self, monkeypatch):
        self.now = 0
        monkeypatch.setattr(Loop, "elapsed", lambda loop: self.tick(loop))

    def tick(self, loop):
        self.now += 1
        return self.now - loop.__dict__.setdefault("began", self.now)


@pytest.mark.parametrize("method", ["interior_point", "subgradient"])
def test_the_size_of_the_pieces_does_not_alter_the_answer(method, monkeypatch):
    for seed in range(cases(6)):
        arguments = random_problem(np.random.default_rng(seed), longest=6)
        arguments["x_bounds"] = arguments["x_bounds"] if seed % 2 else (None, None)
        whole = fd.solve(fd.DynamicLP(**arguments), method, max_iter=2)
        with monkeypatch.context() as patch:
            patch.setattr(deadline, "PIECE", 40)
            pieces = fd.solve(fd.DynamicLP(**arguments), method, max_iter=2)
        for name, figures in whole.history.items():
            assert pieces.history[name] == pytest.approx(figures, rel=1e-6, abs=1e-9), seed


@pytest.mark.parametrize("form", ["interior_point", "subgradient", "general"])
@pytest.mark.parametrize("feasible", [True, False])
def test_a_stop_at_any_moment_claims_nothing_false(form, feasible, monkeypatch):
    arguments, clock = cascade(1, 12), Clock(monkeypatch)
    arguments["s"][9] -= 0 if feasible else 1000
    (status, optimum), problem, value = highs(arguments), fd.DynamicLP(**arguments), float
    if form == "general":
        (problem, value), form = written_out(arguments), "auto"
    monkeypatch.setattr(deadline, "PIECE", 3000)
    assert fd.solve(problem, form, time_limit=1e9).status == status
    stops = 0
    for limit in np.unique(np.r_[np.geomspace(1, clock.now, 12), np.linspace(1, clock.now, 8)].round()):
        clock.now = 0
        result = fd.solve(problem, form, time_limit=limit)
        assert clock.now <= limit + 12
        if result.status != status:
            assert result.status in ("feasible", "limit_reached") and "time_limit" in result.message
            stops += 1
        assert result.objective is None or value(result.objective) <= optimum * (1 + 1e-8)
        assert not feasible or result.bound is None or value(result.bound) >= optimum * (1 - 1e-8)
    assert stops >= 3


def filling_in():
    rng, m, n = np.random.default_rng(0), 6000, 12000
    A = sparse.csr_array((rng.normal(size=6 * n), (rng.integers(0, m, 6 * n), np.arange(6 * n) // 6)), (m, n))
    return fd.LinearProgram(rng.random(n), A_eq=A, b_eq=A @ rng.random(n))


def test_an_lp_that_fills_in_stops_within_its_first_factorisation(monkeypatch):
    clock = Clock(monkeypatch)
    result = fd.solve(filling_in(), time_limit=20)
    assert (result.status, result.iterations) == ("limit_reached", 0) and clock.now < 25


def test_an_interrupt_is_named():
    with stop_on_interrupt():
        signal.raise_signal(signal.SIGINT)
        result = fd.solve(filling_in())
    assert (result.status, result.iterations) == ("limit_reached", 0) and "an interrupt" in result.message


def test_wide_stages_are_factorised_as_one_sparse_matrix(monkeypatch):
    monkeypatch.setattr(staged, "_MOST_STAGE_WORK", 0)
    monkeypatch.setattr(staged, "_sparse_work", lambda *_: 0)
    for seed in range(cases(20)):
        arguments = random_problem(rng := np.random.default_rng(seed))
        n, r = arguments["B"].shape[-2:]
        root = rng.normal(size=(n + r, n + r))
        arguments |= dict(quadratic=seed % 2 * root @ root.T, terminal_quadratic=seed % 3 * np.ones((n, n)))
        result = fd.solve(fd.DynamicLP(**arguments))
        assert result.status == "optimal", seed
        assert_optimal(result, arguments)
