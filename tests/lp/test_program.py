import csv
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, sparse

import fastdyn as fd
from fastdyn.core.deadline import Pace
from fastdyn.lp.judging import auxiliary
from fastdyn.lp.program import program_of
from fastdyn.lp.program_result import _standard
from tests.lp.cases import random_problem, seeds
from tests.lp.general_cases import asking_for, by_highs, dual_of, reducible
from tests.naive.duality import exact_bound
from tests.naive.lp import flatten, highs

FREE = (None, None)


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


def written_out(arguments, decades=0):
    """As one LP, with each row and variable in a unit of its own."""
    lp, rng = flatten(arguments), np.random.default_rng(0)
    A, b = sparse.vstack([lp.C, -lp.C]), np.r_[lp.high, -lp.low]
    x, ub, eq = (10 ** rng.uniform(-decades, decades, len(values)) for values in (lp.c, b, lp.e))
    rows = A * ub[:, None] / x, b * ub, lp.E * eq[:, None] / x, lp.e * eq
    return fd.LinearProgram(lp.c / x, *rows, (lp.bounds[0] * x, lp.bounds[1] * x)), lp.objective


def netlib(data, folder):
    """The problems by name, and the optima of those that have one."""
    with open(data / folder / "optima.csv") as file:
        optima = {
            row["name"]: float(row["optimum"]) for row in csv.DictReader(file) if "infeas" not in row["name"]
        }
    return {path.name.split(".")[0]: fd.read_mps(path) for path in (data / folder).glob("*.mps*")}, optima


@pytest.mark.parametrize("folder", ["netlib", "netlib-more"])
def test_netlib(data, folder):
    programs, optima = netlib(data, folder)
    results = {name: fd.solve(program) for name, program in programs.items()}
    statuses = {name: "optimal" if name in optima else "infeasible" for name in programs}
    assert {name: result.status for name, result in results.items()} == statuses
    assert {name: results[name].objective for name in optima} == pytest.approx(optima, rel=1e-7)


def test_netlib_turned_into_duals_and_into_problems_without_an_optimum(data):
    programs, optima = netlib(data, "netlib")
    for name, program in programs.items():
        rows, dual = program._rows, fd.solve(dual_of(program._rows))
        assert (dual.status, dual.objective) == ("optimal", pytest.approx(-optima[name], rel=1e-7)), name
        rows = asking_for(rows, optima[name] - 1e-3 * abs(optima[name]))
        assert fd.solve(program_of(rows)).status == "infeasible", name
        assert fd.solve(dual_of(rows)).status == "unbounded", name


@settings(max_examples=40)
@given(seeds)
def test_auxiliary_programs_find_a_certificate_just_if_there_is_one(rng):
    rows = reducible(rng, 30)
    (m, n), status = rows.A.shape, by_highs(rows)[0]
    problem = _standard(rows, np.ones(m), np.ones(n), 1.0, Pace())
    with np.errstate(all="ignore"):
        y, z = auxiliary.farkas_ray(problem), auxiliary.descent_ray(problem)
    assert (y is not None) == (status == "infeasible")
    if y is not None:
        assert exact_bound(rows._replace(c=0 * rows.c), y, 1e4) > 0
    else:
        assert (z is not None) == (status == "unbounded")


@settings(max_examples=120)
@given(seeds)
def test_random_programs_agree_with_highs(rng):
    arguments = random_problem(rng, bounded=rng.random() < 0.6, feasible=rng.random() < 0.7)
    (program, objective), (status, optimum) = written_out(arguments, rng.choice([0, 5])), highs(arguments)
    result = fd.solve(program)
    assert result.status == status and (optimum is None or objective(result.objective) == near(optimum))


def test_point_and_multipliers_are_scipys():
    arguments = (
        [-3, -5, 1],
        [[1, 0, 0], [0, 2, 0], [3, 2, 0]],
        [4, 12, 18],
        [[1, 1, -1]],
        [5],
        [(0, 9), (0, 9), FREE],
    )
    result, theirs = fd.solve(fd.LinearProgram(*arguments)), optimize.linprog(*arguments)
    assert result.x == near(theirs.x) and result.reduced_costs == near(np.zeros(3))
    assert result.multipliers == near(np.r_[theirs.ineqlin.marginals, theirs.eqlin.marginals])
    most = fd.solve(fd.LinearProgram(-np.array(arguments[0]), *arguments[1:], maximize=True))
    assert most.objective == near(-theirs.fun) and most.multipliers == near(-result.multipliers)
    assert (
        result.to_frame()["value"].tolist() == result.x.tolist() and len(fd.plot(result).axes[0].patches) == 3
    )


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        ((1, 2), [1, 2]),
        ([(1, 2), (3, 4)], [1, 4]),
        (((1, 2), (3, 4)), [1, 4]),
        (np.array([[1, 2], [3, 4]]), [1, 4]),
        (([1, 2], [3, 5]), [1, 5]),
        ((0, np.array([3, 5])), [0, 5]),
        ([(1, 2)], [1, 2]),
        (optimize.Bounds([1, 2], 7), [1, 7]),
    ],
)
def test_forms_of_bounds(bounds, x):
    assert fd.solve(fd.LinearProgram([1, -1], bounds=bounds)).x == near(x)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (dict(c=[1], A_eq=[[0]], b_eq=[2]), "infeasible", "A_eq[0]"),
        (dict(c=[1], A_eq=[[3], [4]], b_eq=[1, 5]), "infeasible", "A_eq[0], A_eq[1]"),
        (dict(c=[1], A_eq=[[3], [4]], b_eq=[1, 5], bounds=FREE), "infeasible", "A_eq[0], A_eq[1]"),
        (dict(c=[1, 1], A_ub=[[1, 1]], b_ub=[-1e-3]), "infeasible", "A_ub[0]"),
        (dict(c=[-1, -1], A_ub=[[1, -1], [-1, 1]], b_ub=[-1, -1]), "infeasible", "A_ub[0], A_ub[1]"),
        (dict(c=[1, 1], bounds=[(0, 1), (3, 2)]), "infeasible", "x[1]"),
        (dict(c=[1], A_eq=[[1]], b_eq=[2], bounds=(1, 1)), "infeasible", "A_eq[0]"),
        (dict(c=[1, -1]), "unbounded", "x[1]"),
        (dict(c=[1], bounds=FREE), "unbounded", "x[0]"),
        (dict(c=[-1, 0], A_eq=[[1, -1]], b_eq=[3]), "unbounded", "x[0], x[1]"),
    ],
)
def test_programs_without_an_optimum(arguments, status, words):
    result = fd.solve(fd.LinearProgram(**arguments))
    assert (result.status, result.objective) == (status, None) and words in result.message
    assert np.isnan(result.x).all()


@pytest.mark.parametrize(
    ("arguments", "optimum"),
    [
        (dict(c=[1, 2], A_eq=[[1, 1], [1, 1], [2, 2]], b_eq=[1, 1, 2]), 1),
        (dict(c=[1, 2], A_eq=[[0, 0]], b_eq=[0]), 0),
        (dict(c=[1, 2], A_eq=[[1, 1]], b_eq=[5], bounds=[(2, 2), FREE]), 8),
        (dict(c=[1, 2], bounds=(3, 3)), 9),
        (dict(c=[1, 1], A_eq=[[1, 1]], b_eq=[-5], bounds=FREE), -5),
        (dict(c=[1, -1], A_ub=[[1, -1], [-1, 1]], b_ub=[2, -2]), 2),
        (dict(c=[0, 0], A_ub=[[-1, -1]], b_ub=[-1]), 0),
        (dict(c=[-1], A_ub=[[1e-9], [1]], b_ub=[1e3, np.inf]), -1e12),
        (dict(c=[-1, -1], A_ub=[[1, 2]], b_ub=[4], bounds=(0, 1e15)), -4),
    ],
)
def test_degenerate_programs(arguments, optimum):
    result = fd.solve(fd.LinearProgram(**arguments))
    assert (result.status, result.objective) == ("optimal", near(optimum)) and result.gap <= 1e-8


@pytest.mark.parametrize("growth", [1.2, 2])
def test_a_huge_solution_is_not_taken_for_none(growth):
    arguments = dict(horizon=50, x0=[1], A=[[growth]], B=[[1]], terminal=[1], u_bounds=(0, 1))
    program, objective = written_out(arguments)
    assert objective(fd.solve(program).objective) == near(growth**50 + (growth**50 - 1) / (growth - 1))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (dict(c=[]), "c has shape"),
        (dict(c=[1, np.nan]), r"c\[1\] is nan"),
        (dict(A_ub=[[1, 1]]), "go together"),
        (dict(A_ub=[[1, 1, 1]], b_ub=[1]), "A_ub has shape"),
        (dict(A_eq=[[1, 1]], b_eq=[np.inf]), r"b_eq\[0\] is inf"),
        (dict(A_eq=sparse.csr_array([[0, np.nan]]), b_eq=[1]), r"A_eq\[0, 1\] is nan"),
        (dict(bounds=[(0, 1)] * 3), "one a variable"),
        (dict(bounds=[(0, 1), (0, 1), 5]), r"bounds\[2\]"),
        (dict(bounds=5), "lower, upper"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(fd.InputError, match=words):
        fd.LinearProgram(**{"c": [1, 1]} | arguments)


def test_a_degenerate_program_prints_nothing(data):
    """BLAS writes its complaints to the C library's stdout, which is flushed only at the exit."""
    code = "import sys, fastdyn as fd; print(fd.solve(fd.read_mps(sys.argv[1])).status)"
    path = data / "netlib-more" / "degen3.mps.gz"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "optimal\n"
