"""Random problems, and the checks that several test files share."""

import numpy as np
import pytest
from hypothesis import strategies as st

from tests.naive.lots import checked_cost

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
PER_PRODUCT = ("initial_stock", "lead_time")


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0 if value else 1e-12)


def numbers(rng, shape, top):
    """Whole or fractional, sparse or not: ties and zeros are where recursions go wrong."""
    values = rng.uniform(0, top, shape).round(rng.choice([0, 0, 1, 12]))
    return values * (rng.random(shape) < rng.choice([1, 1, 0.7, 0.2]))


def linear(rng, products, periods):
    def cost(top):
        return numbers(rng, (rng.choice([1, products]), rng.choice([1, periods])), top)

    rising = rng.choice([0, 0, 0, 1.5]) * np.arange(periods)
    return dict(
        demand=numbers(rng, (products, periods), rng.choice([3, 200])),
        setup=cost(rng.choice([5, 500, 1e5])),
        holding=cost(rng.choice([0.01, 2])),
        unit=cost(rng.choice([0, 5])) + rising,
    )


def netting(rng, products, periods, top=100):
    """Some of the rules that only change the demand left to be met."""
    rules = dict(
        initial_stock=numbers(rng, products, 3 * top),
        receipts=numbers(rng, (rng.choice([1, products]), periods), top) * (rng.random(periods) < 0.3),
        safety_stock=numbers(rng, (products, rng.choice([1, periods])), top / 2),
        lead_time=rng.integers(0, 3, products),
    )
    return {name: rule for name, rule in rules.items() if rng.random() < 0.5}


def product(arguments, i):
    """Product i's own share of a catalogue's arguments."""
    shape = np.shape(arguments["demand"])
    return {
        name: np.broadcast_to(value, shape[0])[i] if name in PER_PRODUCT else np.broadcast_to(value, shape)[i]
        for name, value in arguments.items()
    }


def assert_true_costs(plan, arguments):
    """Each plan keeps the rules and costs what the result says."""
    for i in np.flatnonzero(~np.isnan(plan.costs)):
        cost = checked_cost(plan.production[i], **product(arguments, i))
        assert plan.costs[i] == pytest.approx(cost, rel=1e-9, abs=1e-7)
