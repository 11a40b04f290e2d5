import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastdyn as fd
from bench.workloads import catalogue
from fastdyn.core.loop import stop_on_interrupt
from fastdyn.core.threads import run_all


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict(method="simplex"), "no method 'simplex'.*auto, wagner_whitin.*gradient_projection, lagrangian"),
        (dict(tolerance=1), "no option 'tolerance'.*tol, max_iter.*freeze"),
        (dict(tol=-1), "tol is -1"),
        (dict(tol=float("nan")), "tol is nan"),
        (dict(max_iter=0), "max_iter is 0"),
        (dict(max_iter=1.5), "whole number"),
        (dict(time_limit="1"), "time_limit"),
        (dict(threads=0), "threads is 0"),
        (dict(callback=3), "function"),
        (dict(method="lagrangian"), "Give capacity"),
    ],
)
def test_bad_settings(options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(fd.LotSizing([1, 2]), **options)


def test_it_takes_a_problem():
    with pytest.raises(fd.InputError, match="LotSizing"):
        fd.solve([1, 2])


def test_the_shape_of_a_result():
    plan = fd.solve(fd.LotSizing([90, 120, 80, 70], 500, 2))
    assert isinstance(plan, fd.Result) and plan.status is fd.Status.OPTIMAL and f"{plan.status}" == "optimal"
    assert (plan.iterations, plan.history, plan.prices) == (1, {"done": [1.0]}, None)
    assert "optimal, objective 1380, bound 1380, gap 0" in repr(plan)
    assert fd.solve(fd.LotSizing([90, 120, 80, 70], 500, 2), plan.method).objective == 1380
    assert all(hasattr(fd, name) for name in fd.__all__)


def fractional(threads=None, **rules):
    arguments = catalogue(3000, 60) | {"holding": 0.37}
    return fd.solve(fd.LotSizing(**arguments, **rules), threads=threads)


@pytest.mark.parametrize("rules", [{}, {"min_lot": 400}, {"cost": fd.costs.Power(30, 0.5)}])
def test_the_answer_does_not_depend_on_the_threads(rules):
    one, *others = (fractional(threads, **rules) for threads in (1, 2, 7))
    for other in others:
        assert np.array_equal(one.production, other.production)
        assert (one.objective, one.history) == (other.objective, other.history)


def test_calls_from_several_threads():
    with ThreadPoolExecutor(6) as pool:
        assert {plan.objective for plan in pool.map(fractional, [2] * 24)} == {fractional(1).objective}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_calls_after_a_fork():
    expected = fractional(2).objective
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert [plan.objective for plan in pool.map_async(fractional, [2, 3]).get(120)] == [expected] * 2


def test_threads_from_the_environment(monkeypatch):
    monkeypatch.setenv("FASTDYN_THREADS", "many")
    with pytest.raises(fd.InputError, match="FASTDYN_THREADS"):
        fractional()


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_all([lambda k=k: 1 / (k - 5) for k in range(9)], 3)


def test_an_interrupt_raises_unless_it_is_asked_to_stop():
    def solve():
        problem = fd.LotSizing(**catalogue(3000, 300))
        return fd.solve(problem, "wagner_whitin", callback=lambda step: signal.raise_signal(signal.SIGINT))

    with pytest.raises(KeyboardInterrupt):
        solve()
    with stop_on_interrupt() as interrupted:
        plan = solve()
    assert interrupted.is_set() and plan.status == "feasible" and "interrupt" in plan.message
    assert fractional().status == "optimal"
