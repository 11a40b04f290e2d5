import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from fastdyn.core.ascent import DualAscent
from tests.lotsizing.cases import seeds


@given(seeds)
def test_it_finds_the_top_of_a_polyhedral_function(rng):
    size = rng.integers(1, 12)
    slopes = np.vstack([rng.normal(0, 1, (60, size)), -np.ones(size)]) * 10.0 ** rng.integers(-3, 4)
    heights, upper = rng.uniform(100, 200, 61), np.where(rng.random(size) < 0.3, 5.0, np.inf)
    bounds = [(None, None), *((0, limit) for limit in upper)]
    top = -linprog(np.r_[-1, np.zeros(size)], np.c_[np.ones(61), -slopes], heights, bounds=bounds).fun
    ascent = DualAscent(np.zeros(size), upper, 1.0)
    for _ in range(400):
        assert (ascent.trial >= 0).all() and (ascent.trial <= upper).all()
        values = heights + slopes @ ascent.trial
        ascent.tell(values.min(), slopes[values.argmin()])
    assert (
        ascent.value == pytest.approx(top, rel=1e-4)
        and ascent.value == (heights + slopes @ ascent.prices).min()
    )
