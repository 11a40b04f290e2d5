"""Starts from which Newton's steps jam, rows without an interior, and searches that find nothing feasible."""

import numpy as np
import pytest

import fastdyn as fd


def test_the_example_of_waechter_and_biegler():
    """Steps that meet the linearised rows and stay within the bounds never become feasible from here."""
    problem = fd.NLP(
        lambda x: x[0],
        [-2, 1, 1],
        eq=lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5],
        bounds=([None, 0, 0], None),
    )
    result = fd.solve(problem, "interior_point")
    assert result.status == "locally_optimal" and result.x == pytest.approx([1, 0, 0.5], abs=1e-6)


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize(("tip", "start"), [(1e-4, (1, 5)), (1e-3, (3, -2)), (1e-2, (8, 0))])
def test_a_thin_winding_region(hessian, tip, start):
    """CUTEst's SNAKE, and others like it. The rows add up to x ≥ 0."""
    problem = fd.NLP(
        lambda x: x[0], start, ineq=lambda x: [np.sin(x[0]) - x[1], x[1] - np.sin(x[0]) - tip * x[0]]
    )
    result = fd.solve(problem, "interior_point", hessian=hessian, max_iter=100)
    assert result.status == "locally_optimal" and result.x == pytest.approx([0, 0], abs=1e-5)


def test_equalities_written_as_two_inequalities():
    """Points on circles, each as far as it can get in a direction of its own."""
    ways = np.random.default_rng(0).normal(size=(2, 150))

    def radii(x):
        return x[:150] ** 2 + x[150:] ** 2 - 1

    problem = fd.NLP(
        lambda x: ways.ravel() @ x, np.full(300, 0.1), ineq=lambda x: np.concatenate([radii(x), -radii(x)])
    )
    result = fd.solve(problem, max_iter=200)
    assert result.status == "locally_optimal" and result.kkt.feasibility < 1e-8
    assert result.objective == pytest.approx(-np.hypot(*ways).sum(), rel=1e-7)


@pytest.mark.parametrize("method", ["sqp", "interior_point", "augmented_lagrangian"])
def test_variables_between_narrow_bounds(method):
    """Only the variables get a scale here, and the functions none."""
    problem = fd.NLP(lambda x: x[0] + x[1] ** 2, [0, 0], eq=lambda x: x[0] - x[1], bounds=([-0.05, -9], 0.05))
    result = fd.solve(problem, method)
    assert result.status == "locally_optimal" and result.x == pytest.approx([-0.05, -0.05], abs=1e-6)


def test_a_clamped_beam():
    """CUTEst's CLNLBEAM, whose file gives 344.88 for this size."""
    N = 100

    def energy(z):
        density = z[2 * N + 2 :] ** 2 + 350 * np.cos(z[: N + 1])
        return (density[1:] + density[:-1]).sum() / (2 * N)

    def shape(z):
        slopes = np.sin(z[: N + 1]), z[2 * N + 2 :]
        pairs = zip((z[N + 1 : 2 * N + 2], z[: N + 1]), slopes, strict=True)
        return np.concatenate([v[1:] - v[:-1] - (slope[1:] + slope[:-1]) / (2 * N) for v, slope in pairs])

    limit, wave = np.repeat([1, 0.05, np.inf], N + 1), 0.05 * np.cos(np.linspace(0, 1, N + 1))
    limit[[0, N, N + 1, 2 * N + 1]] = 0
    result = fd.solve(fd.NLP(energy, np.r_[wave, wave, 0 * wave], shape, bounds=(-limit, limit)))
    assert result.status == "locally_optimal" and result.objective == pytest.approx(344.88, abs=0.01)


@pytest.mark.parametrize("method", ["sqp", "interior_point", "augmented_lagrangian"])
def test_other_starts_are_tried(method):
    """The violation has a minimum near the start, and the only root is far off."""
    problem = fd.NLP(
        lambda x: x[0] ** 2, [1.0], eq=lambda x: (x[0] ** 2 + 1) * (40 - x[0]) / 40, bounds=(-1, 90)
    )
    result = fd.solve(problem, method)
    assert result.status == "locally_optimal" and result.x == pytest.approx([40])


def test_a_verdict_of_infeasibility_says_how_local_it_is():
    result = fd.solve(fd.NLP(lambda x: x[0], [1.0], eq=lambda x: np.cos(x[0]) - 2, bounds=(-9, 90)))
    assert result.status == "infeasible" and "This verdict is local, from 8 starts" in result.message
    assert result.kkt.feasibility == pytest.approx(1)


def test_a_landing_from_a_start_that_jams():
    problem = fd.OptimalControl(
        lambda x, u, t: [x[1], u[0] / x[2] - 1, -u[0] / 2.349],
        [1, -0.783, 1],
        (0.01, 100),
        terminal_cost=lambda x, T: x[2],
        terminal=lambda x: x[:2],
        x_bounds=([None, None, 1e-3], None),
        u_bounds=(0, 1.227),
        maximize=True,
    )
    result = fd.solve(problem, steps=80, max_iter=120)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(0.39535, abs=1e-4)
