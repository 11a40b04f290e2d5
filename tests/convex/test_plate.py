import numpy as np
import piqp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdyn as fd
from fastdyn.convex import sweeps
from tests.naive import plate as naive

each_method = pytest.mark.parametrize("method", ["interior_point", "conditional_gradient"])
STEEL = dict(thickness=0.2, conductivity=40, density=8000, heat_capacity=500, film_coefficient=4000)
STEEL |= dict(furnace_range=(20, 1020), modulus=210e9, expansion=1e-5, poisson_ratio=0.3)
STEEL |= dict(duration=200, furnace_lag=3, target=420, stress_limit=600)


@each_method
@pytest.mark.parametrize(("limit", "value"), [(2.7e4, 0.0165455), (2e4, 0.0224832), (1.5e4, 0.0337516)])
def test_reference_values(limit, value, method):
    result = fd.solve(fd.PlateHeating(stress_limit=limit, time_steps=400, space_steps=100), method)
    assert (result.status, result.method) == ("optimal", method)
    assert result.objective == pytest.approx(value, rel=2e-4) and result.bound < result.objective
    assert result.peak_stress == pytest.approx(min(limit, 2.5592e4), rel=1e-4)
    assert (
        result.peak_stress <= (1 + 1e-7) * limit and 0 <= result.controls.min() <= result.controls.max() <= 1
    )
    assert np.trapezoid((result.temperature - 0.4) ** 2, result.positions) == pytest.approx(
        result.objective, 1e-10
    )


def test_the_published_run_converges_by_its_own_rule():
    result = fd.solve(fd.PlateHeating(), "conditional_gradient", textbook=True)
    assert result.status == "optimal" and result.objective == pytest.approx(0.0165455, rel=2e-3)
    epsilon, gap = (np.array(result.history[name]) for name in ("epsilon", "gap"))
    assert epsilon[0] == 1e4 and epsilon[1:] == pytest.approx(
        np.minimum(epsilon, 10 * (epsilon * gap) ** 0.5)[:-1]
    )


def test_the_published_rule_nears_a_binding_limit_from_outside():
    plate = fd.PlateHeating(stress_factor=1, stress_limit=0.2)
    best = fd.solve(plate).objective
    result = fd.solve(plate, "conditional_gradient", textbook=True, max_violation=1e-9, tol=1e-3)
    J, penalized, K, epsilon, gap = (np.array(result.history[name]) for name in list(result.history)[:5])
    assert K[-1] < 1e-9 and gap[-1] <= 1e-3 * J[-1] and J[-1] == pytest.approx(best, rel=2e-3)
    assert (penalized - gap <= best).all() and (np.diff(epsilon * penalized) <= 1e-15).all()
    assert result.status != "optimal" and result.bound <= best


def test_the_sweep_has_order_two_against_the_series():
    def error(steps, intervals):
        y = sweeps.Sweeps(10, 0.003, 0.2 / steps, intervals, 1).forward(np.ones(steps)).temperature
        return abs(y - naive.series(np.linspace(0, 1, intervals + 1), 0.2, 10, 0.003)).max()

    assert np.log2(error(4000, 20) / error(4000, 40)) == pytest.approx(2, abs=0.05)
    assert np.log2(error(80, 4000) / error(160, 4000)) == pytest.approx(2, abs=0.15)
    assert error(1600, 400) < 1e-6


def test_a_long_step_damps_the_jump_of_a_control():
    y = sweeps.Sweeps(10, 0.003, 0.02, 400, 1).forward(np.repeat([1.0, 0.0], [7, 3])).temperature
    assert abs(np.diff(y, 2)).max() < 1e-4 and y.min() > 0


@settings(max_examples=40)
@given(st.integers(1, 60), st.integers(1, 40), st.floats(0.01, 100), st.floats(0, 0.1), st.integers(0, 99))
def test_the_adjoint_is_the_transpose(steps, intervals, beta, gamma, seed):
    rng, plate = np.random.default_rng(seed), sweeps.Sweeps(beta, gamma, 0.3 / steps, intervals, 1)
    plate._chunk = 7
    u, last, weights = (rng.standard_normal(n) for n in (steps, intervals + 1, steps))
    y, stress, _ = plate.forward(u)
    size = abs(y) @ abs(last) + abs(stress) @ abs(weights)
    assert abs(y @ last + stress @ weights - u @ plate.adjoint(last, weights)) <= 1e-12 * size


def random_plate(seed):
    rng = np.random.default_rng(seed)
    steps, intervals = rng.integers(1, 70), rng.integers(2, 25)
    return dict(
        beta=10 ** rng.uniform(-0.5, 2),
        gamma=10 ** rng.uniform(-3, -1),
        duration=rng.uniform(0.05, 0.6),
        stress_factor=1,
        stress_limit=np.r_[1, rng.uniform(0.03, 0.25) * rng.uniform(0.7, 1.3, steps)],
        target=rng.uniform(0.2, 0.9) + rng.uniform(-0.1, 0.1, intervals + 1),
        initial=rng.uniform(-0.3, 0.4) + rng.uniform(-0.2, 0.5) * np.linspace(0, 1, intervals + 1) ** 2,
        time_steps=steps,
        space_steps=intervals,
    )


@each_method
@pytest.mark.parametrize("seed", range(25))
def test_against_an_outside_qp(seed, method):
    own = random_plate(seed)
    names = "beta gamma duration stress_factor initial time_steps space_steps"
    w, B, y, G, s = naive.condensed(*(own[name] for name in names.split()))
    miss, room, solver = y - own["target"], own["stress_limit"][1:] - s, piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
    H, one = np.asfortranarray(2 * B.T * w @ B), np.ones(len(s))
    solver.setup(H, 2 * (w * miss) @ B, G=np.asfortranarray(G), h_u=room, x_l=0 * one, x_u=one)
    solved, result = solver.solve() == piqp.PIQP_SOLVED, fd.solve(fd.PlateHeating(**own), method)
    if not solved:
        assert result.status == "infeasible" and result.prices.min() >= 0
        assert np.minimum(result.prices @ G, 0).sum() > result.prices @ room
        return
    best = w @ (B @ solver.result.x + miss) ** 2
    assert result.status == "optimal" and result.bound <= best * (1 + 1e-7)
    assert result.objective == pytest.approx(best, rel=1e-4 if method == "conditional_gradient" else 2e-6)
    assert result.stress[1:] == pytest.approx(G @ result.controls + s, abs=1e-11)


@each_method
def test_a_limit_that_cannot_be_kept_is_infeasible_with_its_time(method):
    at_once = fd.solve(fd.PlateHeating(initial=lambda x: x * x), method)
    assert (at_once.status, at_once.objective, at_once.broken_at) == ("infeasible", None, 0)
    assert "at time 0" in at_once.message
    later = fd.solve(
        fd.PlateHeating(initial=lambda x: 0.6 * x * x, stress_limit=lambda t: 3e4 if t < 0.009 else 0), method
    )
    assert later.status == "infeasible" and later.broken_at == pytest.approx(0.01)


@each_method
def test_limits_that_can_be_kept_only_one_at_a_time(method):
    limit = np.full(40, np.inf)
    limit[:30], limit[36] = 1000, -5000  # a deep fall takes a hot plate, which the early limit forbids
    result = fd.solve(fd.PlateHeating(duration=0.6, stress_limit=limit), method)
    assert result.status == "infeasible" and result.broken_at == pytest.approx(0.555) and result.iterations


@each_method
def test_degenerate_cases(method):
    assert fd.solve(fd.PlateHeating(target=0), method).objective == 0
    assert fd.solve(fd.PlateHeating(stress_limit=0), method).objective == pytest.approx(0.16, rel=1e-4)
    assert fd.solve(fd.PlateHeating(stress_limit=None, target=5), method).controls == pytest.approx(
        1, abs=1e-2
    )
    reached = fd.solve(fd.PlateHeating(duration=3), method)
    assert reached.status == "optimal" and reached.objective < 1e-9


def test_physical_units():
    real = fd.solve(fd.PlateHeating.physical(**STEEL))
    plain = fd.solve(fd.PlateHeating(stress_limit=2e4, time_steps=400, space_steps=100))
    assert real.objective == pytest.approx(
        1e6 * plain.objective, rel=1e-5
    ) and real.peak_stress == pytest.approx(600)
    assert (real.times[-1], real.positions[-1]) == pytest.approx((200, 0.1))
    assert real.temperature == pytest.approx(20 + 1000 * plain.temperature, abs=0.1)
    assert (real.controls.min(), real.controls.max()) == pytest.approx((20, 1020), abs=0.01)
    half = fd.solve(
        fd.PlateHeating.physical(**STEEL | dict(thickness=0.1, sides=1, target=lambda x: 420 + 0 * x))
    )
    assert half.objective == pytest.approx(real.objective)


def test_prices_tell_what_a_higher_limit_is_worth():
    low, high = (fd.solve(fd.PlateHeating(stress_limit=limit), tol=1e-9) for limit in (2e4, 2.001e4))
    assert low.status == "optimal" and (low.objective - high.objective) / 10 == pytest.approx(
        low.prices.sum(), 0.01
    )


def test_few_atoms_and_a_warm_start():
    plate = fd.PlateHeating(stress_limit=2e4)
    best = fd.solve(plate)
    capped = fd.solve(plate, "conditional_gradient", max_atoms=6, tol=1e-2)
    assert capped.status == "optimal" and capped.bound <= best.objective <= capped.objective
    warm = fd.solve(plate, "conditional_gradient", start=best, max_iter=1)
    assert warm.objective == pytest.approx(best.objective)


def test_an_iteration_is_one_sweep_each_way(monkeypatch):
    calls = []
    for name in "forward", "adjoint":
        sweep = getattr(sweeps.Sweeps, name)
        monkeypatch.setattr(
            sweeps.Sweeps, name, lambda *given, f=sweep: calls.append(f.__name__) or f(*given)
        )
    result = fd.solve(fd.PlateHeating(stress_limit=2e4), "conditional_gradient")
    assert (calls.count("forward"), calls.count("adjoint")) == (result.iterations + 2, result.iterations + 1)


@each_method
def test_a_limit_is_no_proof(method):
    result = fd.solve(fd.PlateHeating(stress_limit=2e4), method, max_iter=3)
    assert (
        result.status == "feasible"
        and result.bound < 0.0225 < result.objective
        and "max_iter" in result.message
    )
    assert result.peak_stress <= 2e4 * (1 + 1e-7)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fd.PlateHeating(beta=0), "beta is 0"),
        (lambda: fd.PlateHeating(time_steps=2.5), "time_steps"),
        (lambda: fd.PlateHeating(time_steps=10**6, space_steps=10**5), "limit"),
        (lambda: fd.PlateHeating(target=[1, np.nan]), r"target\[1\] is nan"),
        (lambda: fd.PlateHeating(initial=np.ones((2, 2))), "has shape"),
        (lambda: fd.PlateHeating.physical(**STEEL | dict(modulus=210)), "pascals"),
        (lambda: fd.PlateHeating.physical(**STEEL | dict(furnace_range=(9, 1))), "lowest first"),
        (lambda: fd.solve(fd.PlateHeating(), "conditional_gradient", epsilon_power=1), "below 1"),
        (lambda: fd.solve(fd.PlateHeating(), "conditional_gradient", max_atoms=1), "max_atoms"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(fd.InputError, match=words):
        build()
