"""Cyclic states, shared variables, total rows and sparse stages."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import sparse

import fastdyn as fd
from bench.planning import masses, one_node, production
from fastdyn.core import deadline
from fastdyn.core.deadline import Pace
from fastdyn.lp.interior import front, staged
from fastdyn.lp.interior.normal import Normal
from tests.lp.bordered_cases import bordered_problem, with_quadratic_cost, with_sparse_matrices
from tests.lp.cases import seeds
from tests.naive.bordered import assert_optimal, highs

STORE = dict(horizon=4, x0=[0], A=[[1]], B=[[1]], u_bounds=(-1, 1))


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@settings(max_examples=80)
@given(seeds)
def test_random_problems_agree_with_highs(rng):
    arguments = bordered_problem(rng, bounded=rng.random() < 0.5, feasible=rng.random() < 0.6)
    status, optimum = highs(arguments)
    result = fd.solve(
        fd.DynamicLP(**with_sparse_matrices(rng, arguments) if rng.random() < 0.4 else arguments)
    )
    assert (result.status, result.objective) == (status, optimum and near(optimum))
    if status == "optimal":
        assert_optimal(result, arguments)
    else:
        assert np.isnan(np.r_[result.shared, result.total_prices, result.costates[0]]).all()


@settings(max_examples=25)
@given(seeds)
def test_a_quadratic_cost_meets_the_optimality_conditions(rng):
    arguments = with_quadratic_cost(rng, bordered_problem(rng))
    result = fd.solve(fd.DynamicLP(**with_sparse_matrices(rng, arguments)))
    assert result.status == "optimal"
    assert_optimal(result, arguments)


@pytest.mark.parametrize("eliminate", [False, True])
@settings(max_examples=20)
@given(seeds)
def test_the_bordered_factors_solve_newtons_equations(eliminate, rng):
    """A fault here would not show in the answers, since other factorisations take over."""
    model = fd.DynamicLP(
        **bordered_problem(rng, longest=rng.choice([4, 40]), widest=rng.choice([3, 20]))
    )._model
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deadline, "PIECE", rng.choice([300, deadline.PIECE]))
        C = staged.standard_form(model, Pace()).C
        system = Normal(C, front.Front(model, C, front.coupling(model, C), eliminate), None)
        (dy, residual), (dz, right) = (rng.normal(size=(2, size)) for size in C.shape)
        for _ in range(2):
            system.factor(theta := rng.uniform(0.5, 2, len(dz)))
            system.solve(right, residual, dz, dy)
    np.testing.assert_allclose(C.written_out() @ dz, residual, atol=1e-7)
    np.testing.assert_allclose(dz / theta - C.written_out().T @ dy, right, atol=1e-7)


def test_an_investment_model_needs_only_the_stage_wise_factors(monkeypatch):
    monkeypatch.setattr(staged, "_general", lambda *_: pytest.fail("the sparse factors were needed"))
    result = fd.solve(fd.DynamicLP(**(arguments := one_node(200))))
    assert result.status == "optimal" and result.objective == near(highs(arguments)[1])
    assert_optimal(result, arguments)
    assert np.array_equal(result.states[0, :2], result.states[-1, :2])


def test_a_plant_is_sized_by_its_closed_form():
    """Capacity pays while more than 2.5 hours can use it. Under the cap, four hours share each unit."""
    plant = dict(horizon=5, x0=0, A=1, B=0, b=1, D=1, E=-1, f=0, z_cost=-2.5, u_bounds=(0, [1, 2, 3, 4, 5]))
    free, capped = (fd.solve(fd.DynamicLP(**plant, D_total=1, f_total=cap)) for cap in (np.inf, 7))
    assert (free.objective, *free.shared, *free.total_prices) == near((4.5, 3, 0))
    assert (capped.objective, *capped.shared, *capped.total_prices) == near((3.25, 1.5, 0.375))


@pytest.mark.parametrize("x0", [7, None, [np.nan]])
def test_a_cyclic_store_ignores_its_start(x0):
    store = STORE | dict(x0=x0, b=[5, 4, 1, 2], x_bounds=(0, 1.5), maximize=False)
    result = pickle.loads(
        pickle.dumps(fd.solve(pickle.loads(pickle.dumps(fd.DynamicLP(**store, cyclic=True)))))
    )
    assert result.objective == near(-5) and result.states.ravel() == near([1.5, 0.5, 0, 1, 1.5])


@pytest.mark.parametrize(
    ("more", "status", "words"),
    [
        (dict(s=2, cyclic=True), "infeasible", "cyclic state 0 cannot end"),
        (dict(D_total=[[1], [1], [1]], f_total=[9, -5, -6]), "infeasible", "row 1 of f_total"),
        (dict(cyclic=True, D_total=1, f_total=-1), "infeasible", "row 0 of f_total"),
        (dict(D=1, E=1, f=[0, 0, -2, 0], D_total=1, f_total=-9), "infeasible", "stage 2, row 0"),
        (dict(E=[[1, 1]], f=5, z_bounds=([0, 2], 1)), "infeasible", "z_bounds of shared variable 1"),
        (dict(D=1, E=[[1, -1]], f=0, z_cost=[-2, 1]), "unbounded", "shared variable 1"),
        (dict(a=1, cyclic=True), "unbounded", "cyclic state 0"),
    ],
)
def test_the_fault_is_named(more, status, words):
    result = fd.solve(fd.DynamicLP(**STORE | more))
    assert result.status == status and words in result.message


def test_wide_sparse_stages_are_never_dense():
    arguments = production(3000, weeks=3)
    fd.solve(fd.DynamicLP(**production(300, weeks=3)))
    tracemalloc.start()
    result = fd.solve(fd.DynamicLP(**arguments))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and peak < 8 * 3000**2 / 2


def test_entries_that_die_away_do_not_spoil_the_units():
    result = fd.solve(fd.DynamicLP(**masses(12) | {"x0": np.cos(np.arange(24))}))
    assert result.status == "optimal" and result.iterations <= 13


def test_a_binding_capacity_keeps_its_digits():
    """u ≤ z and u = 1, where u is far from its bounds and the capacity binds."""
    model = fd.DynamicLP(1, 0, 1, 0, D=[[1], [1]], E=[[-1], [0]], f=[0, 1], f_lower=[None, 1])._model
    C = staged.standard_form(model, Pace()).C
    system, dz, dy = Normal(C, front.best_front(model, C, np.inf), None), np.zeros(6), np.zeros(3)
    system.factor(np.array([1e-4, 0, 1e11, 1e-11, 0, 1]))
    system.solve(np.zeros(6), np.array([0, 1e-4, 0]), dz, dy)
    assert dz[0] == pytest.approx(1e-4, rel=1e-3) and dy[1] == pytest.approx(1, rel=1e-3)


def test_the_route_follows_the_work():
    def route(arguments):
        form = staged.standard_form(fd.DynamicLP(**arguments)._model, Pace())
        return type(form.factorisations(form)[0]()).__name__

    assert [route(own) for own in (one_node(500), production(4), production(200))] == ["Normal"] * 2 + [
        "Augmented"
    ]


@pytest.mark.parametrize("least", [0.0, -1e-6])
def test_a_large_sparse_hessian_is_checked(least):
    n = 300
    change = sparse.eye_array(n, n + 1) - sparse.eye_array(n, n + 1, k=1)
    stages = [change.T @ change, change.T @ change + least * sparse.eye_array(n + 1)]
    arguments = dict(horizon=2, x0=np.zeros(n), A=sparse.eye_array(n), B=np.ones((n, 1)), quadratic=stages)
    if least:
        with pytest.raises(fd.InputError, match="quadratic of stage 1 has a negative eigenvalue"):
            fd.DynamicLP(**arguments)
    else:
        assert fd.solve(fd.DynamicLP(**arguments)).objective == near(0)


def test_repeated_entries_add_up_and_inputs_are_left_alone():
    B = sparse.coo_array(([0.25, 0.75], ([0, 0], [0, 0])), (1, 1))
    for method in "interior_point", "subgradient":
        assert fd.solve(fd.DynamicLP(**STORE | dict(B=B, terminal=1)), method).objective == near(4)
    assert B.data.tolist() == [0.25, 0.75]


ONE = sparse.eye_array(1)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (dict(cyclic=[0]), "cyclic is .0.. Give True or False"),
        (dict(cyclic=[True, False]), r"cyclic has shape \(2,\). Give shape \(1,\)"),
        (dict(x0=[None], cyclic=[False]), r"x0\[0\] is None"),
        (dict(z_cost=[1]), "z_cost or z_bounds is given without E"),
        (dict(E=[[1]]), "E is given without f"),
        (dict(D=[[1]], f=1, E=[[1], [2]]), r"E has shape \(2, 1\). Give shape \(1, any\), or \(4, 1, any\)"),
        (dict(E=[[1, 2]], f=1, z_cost=[1, 2, 3]), r"z_cost has shape \(3,\). Give shape \(2,\)"),
        (dict(E=[[1]], f=1, z_bounds=3), r"z_bounds is 3. Give \(lower, upper\)"),
        (dict(G_total=[[1]]), "G_total or D_total is given without f_total"),
        (dict(G_total=[[1]], D_total=[[1], [1]], f_total=1), "D_total has shape"),
        (dict(D_total=[[1]], f_total=[1, 2, 3, 4]), "f_total has shape"),
        (dict(D_total=np.ones((4, 1)), f_total=1), r"varies with time, give them the shape \(4, 1, col"),
        (dict(A=sparse.eye_array(2)), r"A has shape \(2, 2\). Give shape \(1, 1\)"),
        (dict(A=[ONE] * 3), r"A has shape \(3, 1, 1\)"),
        (dict(A=[ONE, ONE, sparse.eye_array(2), ONE]), r"A has shape \(2, 2\) in stage 2"),
        (dict(B=[[[1]], [[1, 2]], [[1]], [[1]]]), r"B has shape \(1, 2\) in stage 1"),
        (dict(s=[[1], [1], [1], [1, 2]]), r"s has shape \(2,\) in stage 3"),
        (dict(A=[ONE, ONE, ONE * np.nan, ONE]), r"A\[2, 0, 0\] is nan"),
        (dict(A=ONE * 1j), "not a real number"),
        (
            dict(E=pd.DataFrame([[1, 2]], columns=["p", "q"]), f=1, z_cost=pd.Series([1, 2], ["q", "p"])),
            "Among the shared variables",
        ),
    ],
)
def test_refusals(more, words):
    with pytest.raises(fd.InputError, match=words):
        fd.DynamicLP(**STORE | more)


@pytest.mark.parametrize(
    ("more", "name"),
    [(dict(cyclic=True), "cyclic"), (dict(E=1, f=1), "E"), (dict(D_total=1, f_total=1), "f_total")],
)
def test_the_dual_method_refuses_the_border_by_name(more, name):
    with pytest.raises(fd.InputError, match=f"does not handle {name}\\."):
        fd.solve(fd.DynamicLP(**STORE | more), "subgradient")
