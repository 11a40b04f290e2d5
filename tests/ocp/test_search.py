"""Hard classics from the default start, in any units, and what is said when the search ends otherwise."""

import numpy as np
import pytest

import fastdyn as fd
from bench.control_classics import CLASSICS, STARTS, TIMED
from tests.ocp.test_control import cart, regulator
from tests.scale import cases

MORE = ["brachistochrone", "shuttle", "orbit_raising", "tumour", "launch"]


def classic(name, **changes):
    return fd.OptimalControl(**CLASSICS[name][0]() | changes)


@pytest.mark.parametrize("name", [name for name in TIMED + MORE if name != "hypersensitive"])
def test_a_classic_reaches_its_value(name):
    result = fd.solve(classic(name), start=STARTS.get(name))
    assert result.status == "locally_optimal" and result.objective == pytest.approx(CLASSICS[name][1], 5e-4)
    assert len(result.controls) == (100 if name == "dice2016" else 500) and "coarse" not in result.message
    assert len(result.history["objective"]) == result.iterations


@pytest.mark.parametrize("transcription", ["multiple_shooting", "single_shooting"])
def test_shooting_gets_other_starts_too(transcription):
    result = fd.solve(classic("moon_lander"), steps=40, transcription=transcription)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(0.39535, 1e-4)


def test_an_epidemic_solves_alike_in_any_units():
    """The recovered start at zero, so no guess tells their size."""

    def solved(people):
        given = CLASSICS["sir_icu"][0](people)
        three = dict(
            dynamics=lambda x, u, t: [*given["dynamics"](x, u, t), x[1] / 10],
            x0=[*given["x0"], 0],
            x_bounds=(0, [np.inf, 0.02 * people, np.inf]),
        )
        return fd.solve(fd.OptimalControl(**given | three), steps=100)

    shares = solved(1.0)
    for people in [6e7, 1e-6, 8e9, *10 ** np.random.default_rng(0).uniform(-8, 12, cases(1))]:
        result = solved(people)
        assert result.status == "locally_optimal", people
        assert result.objective == pytest.approx(shares.objective, 1e-7), people
        assert result.states / people == pytest.approx(shares.states, abs=1e-5), people


def test_a_start_where_the_functions_are_undefined_is_not_the_last():
    problem = regulator(
        dynamics=lambda x, u, t: [u[0], 0],
        x0=[1, None],
        running_cost=lambda x, u, t: u @ u + x[1] - np.log(x[1] - 0.5),
    )
    assert fd.solve(problem, steps=5).states[:, 1] == pytest.approx(1.5)


def test_no_feasible_point_is_a_local_verdict():
    swing = dict(dynamics=lambda x, u, t: [x[1], u[0] - np.sin(x[0])], terminal=lambda x: x[0] - 3)
    result = fd.solve(cart(horizon=1, u_bounds=(-1, 1), **swing), steps=8)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "verdict is local" in result.message and "more starts" in result.message


def test_a_stop_during_the_search_gives_a_course_on_the_real_mesh():
    seen = []
    stopped = fd.solve(classic("moon_lander"), max_iter=5, callback=seen.append)
    assert (stopped.status, stopped.iterations, len(seen)) == ("limit_reached", 5, 5)
    assert stopped.states.shape == (501, 3) and np.isfinite(stopped.states).all()
    assert fd.solve(classic("moon_lander"), start=stopped).objective == pytest.approx(0.39535, 1e-4)


def test_an_error_of_the_users_own_comes_through_the_search():
    with pytest.raises(ZeroDivisionError):
        fd.solve(regulator(horizon=(1, 2), terminal_cost=lambda x, T: 1 // 0))
