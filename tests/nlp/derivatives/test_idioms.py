"""Each way of tracing against the NumPy function itself: its values, and their differences."""

import numpy as np
import pytest

from fastdyn.nlp.derivatives import traced
from fastdyn.nlp.derivatives.graph import Graph, Untraceable
from fastdyn.nlp.derivatives.large.graph import LargeGraph
from fastdyn.nlp.derivatives.large.swept import Swept
from fastdyn.nlp.derivatives.large.tracing import outputs_of
from fastdyn.nlp.derivatives.symbols import symbols
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.linalg.matrices import stored
from tests.nlp.derivatives.array_idioms import SINGLY, WHOLE, N
from tests.nlp.derivatives.idioms import SEEN
from tests.scale import cases

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def flat(value):
    if isinstance(value, list | tuple):
        return np.concatenate([flat(part) for part in value])
    return np.array(value, float).ravel()


def by_tapes(function, n):
    graph = Graph()
    return traced.differentiated(graph, trace(function, graph, symbols(graph, graph.inputs(0, n))), n)


def by_sweeps(function, n, by_arrays=True):
    graph = LargeGraph(n)
    return Swept(graph, outputs_of(function, graph, "", by_arrays))


def differences(function, x, h=1e-6):
    return np.array([function(x + step) - function(x - step) for step in h * np.eye(len(x))]).T / (2 * h)


def assert_exact(function, ways, x, rng):
    expected, slopes = flat(function(x.copy())), differences(lambda z: flat(function(z)), x)
    weights = rng.normal(size=len(expected))
    for way in ways:
        assert not way.misses(x, expected, True)
        np.testing.assert_allclose(way.values(x), expected, 1e-11, 1e-12)
        np.testing.assert_allclose(stored(way.jacobian(x), True), slopes, 1e-5, 1e-6)
        curvature = differences(lambda z, way=way: way.jacobian(z).T @ weights, x)
        np.testing.assert_allclose(stored(way.hessian(x, weights), True), curvature, 1e-5, 1e-5)


@pytest.mark.parametrize("name", WHOLE | SINGLY)
def test_an_idiom_has_exact_derivatives(name, monkeypatch):
    function, rng = (WHOLE | SINGLY)[name], np.random.default_rng(0)
    monkeypatch.setattr(traced, "MOST_TERMS", np.inf)
    ways = [by_tapes(function, N), by_sweeps(function, N, False)]
    if name in WHOLE:
        monkeypatch.delattr("fastdyn.nlp.derivatives.large.arrays.symbols")
        monkeypatch.delattr("fastdyn.nlp.derivatives.large.tracing.trace")
    ways.append(by_sweeps(function, N))
    for x in rng.uniform(0.2, 0.9, (cases(1), N)):
        assert_exact(function, ways, x, rng)


@pytest.mark.parametrize("name", SEEN)
def test_a_treacherous_idiom_is_traced_truly_by_whole_arrays_or_refused(name):
    try:
        swept = by_sweeps(SEEN[name], 3)
    except Untraceable:
        with pytest.raises(Untraceable):
            by_tapes(SEEN[name], 3)
        return
    for x in np.random.default_rng(0).uniform(-1.5, 2.5, (10, 3)):
        np.testing.assert_allclose(swept.values(x), SEEN[name](x.copy()), 1e-10, 1e-12)
