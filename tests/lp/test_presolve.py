import numpy as np
import pytest
from hypothesis import given, settings

import fastdyn as fd
from fastdyn.core import deadline
from fastdyn.lp import presolve
from fastdyn.lp.judging import verdict
from fastdyn.lp.program import program_of
from fastdyn_kernels.lp.presolve import FIXED, FORCED, LOGGED, MERGED, SUBSTITUTED
from tests.lp.cases import seeds
from tests.lp.general_cases import asking_for, assert_solves, by_highs, reducible
from tests.scale import cases


@pytest.fixture
def forms(monkeypatch):
    """The problems that the method has run on."""
    seen = []

    class Watched(verdict.InteriorPoint):
        def steps(self):
            seen.append(self.problem)
            return super().steps()

    monkeypatch.setattr(verdict, "InteriorPoint", Watched)
    return seen


@pytest.mark.parametrize("piece", [deadline.PIECE, 300])
def test_the_reduced_problem_alone_gives_points_prices_and_rays(piece, forms, monkeypatch):
    """A second run, on the original problem, would hide a wrong reduction."""
    monkeypatch.setattr(deadline, "PIECE", piece)
    kinds, statuses = set(), set()
    for seed in range(cases(150)):
        rows = reducible(np.random.default_rng([seed, piece]), 14 if seed % 3 else 50)
        if seed % 4 == 0 and (optimum := by_highs(rows)[1]) is not None:
            rows = asking_for(rows, optimum - 0.5)
        forms.clear()
        result, (status, optimum) = fd.solve(program_of(rows)), by_highs(rows)
        assert result.status == status, seed
        if status == "optimal":
            assert_solves(result, rows, optimum)
        aimless = [form for form in forms[1:] if not getattr(form, "_original", form).c.any()]
        assert len(forms) - len(aimless) <= 1 and len(aimless) <= (status != "optimal"), seed
        for P in (form._P for form in forms if isinstance(form, presolve.Reduced)):
            kinds |= set(P.log[: P.state[LOGGED], 0])
        statuses.add((status, result.iterations > 1))
    assert kinds == {FIXED, FORCED, SUBSTITUTED, MERGED}
    assert statuses >= {(status, ran) for status in ("optimal", "infeasible") for ran in (False, True)}
    assert ("unbounded", True) in statuses


@settings(max_examples=60)
@given(seeds)
def test_units_do_not_alter_the_answer(rng):
    seed = rng.integers(1 << 30)
    status, optimum = by_highs(reducible(np.random.default_rng(seed)))
    result = fd.solve(program_of(reducible(np.random.default_rng(seed), decades=4)))
    assert result.status == status
    assert optimum is None or result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def test_a_row_that_became_a_bound_gets_its_price_back():
    result = fd.solve(fd.LinearProgram([3, 5], [[2, 0], [0, 4]], [8, 40], bounds=(0, 6), maximize=True))
    assert (result.iterations, result.x.tolist()) == (1, [4, 6]) and result.history["objective"] == [42]
    assert (result.multipliers.tolist(), result.reduced_costs.tolist()) == ([1.5, 0], [0, 5])


def test_a_conflict_names_all_the_rows_that_led_to_it():
    rows = [[1, 0, 0, 0], [-1, 1, 0, 0], [0, 0, 1, 1], [0, -1, 0, 0]]
    result = fd.solve(fd.LinearProgram([1, 1, 1, 1], rows, [2, 1, 9, -4]))
    assert (result.status, result.iterations) == ("infeasible", 0) and result.history["gap"] == []
    assert "A_ub[0], A_ub[1], A_ub[3]." in result.message


def test_a_wrong_reduction_cannot_make_a_wrong_answer(forms, monkeypatch):
    def spoiled(problem):
        reduced = presolved(problem)
        reduced.high[:] = reduced.low + (reduced.high - reduced.low) / 2
        return reduced

    presolved = presolve.presolved
    monkeypatch.setattr(presolve, "presolved", spoiled)
    program = fd.LinearProgram([-3, -5, -1], [[1, 0, 0], [3, 2, 1], [1, 2, 2]], [4, 18, 19], bounds=(0, 6))
    result = fd.solve(program)
    assert len(forms) == 2 and (result.status, result.objective) == ("optimal", pytest.approx(-36))
