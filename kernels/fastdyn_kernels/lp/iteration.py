"""Whole predictor-corrector iterations on the stages of `narrow`, for solves of some microseconds.

The rules are those of `fastdyn.lp.interior.mehrotra`, and the passes over the variables are `barrier`'s.
"""

from typing import Any

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, generic, kernel, routine
from fastdyn_kernels.lanes import WIDTH, get, greater, largest, lesser, like, muladd, put, some, summed, where
from fastdyn_kernels.lp import barrier
from fastdyn_kernels.lp.barrier import HIGH, KAPPA, LAMBDA, LOW, RHO, G, Z
from fastdyn_kernels.lp.narrow import (
    COST,
    CURVED,
    DY,
    ERROR,
    LOWER,
    ONE,
    SHIFT,
    SLOPE,
    UPPER,
    Stages,
    Y,
    entry,
    factor,
    residuals,
    solve,
    widths,
)

COLD, WARM, GO_ON = range(3)  # how a call begins
# What the caller sets in `state`: the tolerance, the largest objective that may count as zero, the number of
# variables, and the objective's unit. Then what the iteration keeps, and last the fields of a Quality.
TOL, MOST_FLOOR, VARIABLES, UNIT, BOUNDS, PRODUCTS, FEASIBLE, OBJECTIVE, BOUND, FLOOR, DOUBT = range(11)
FIELDS = 11

_CENTRED = 0.3  # the products at a start, where a typical variable and cost are 1
_NEAREST = 1e-4  # the least share of the way to a bound that a step leaves

_passes: list[Any] = [barrier.measure, barrier.predict, barrier.correct, barrier.complete, barrier.advance]
_measure, _predict, _correct, _complete, _advance = (routine(own.py_func) for own in _passes)


@generic
def _size(a: Any, zero: Any) -> Any:
    return greater(a, zero - a)


@routine
def _shift(s: Stages) -> None:
    """If the new start is nearer to the last plan's x[1] than to its x[0], a stage has passed."""
    v, P, now, then = s.v, widths(s)[3], 0.0, 0.0
    for i in range(s.n):
        now += abs(entry(v[LOWER], i) - entry(v[Z], i))
        then += abs(entry(v[LOWER], i) - entry(v[Z], P * WIDTH + i))
    if then < now:
        for row in (Z, Y, LAMBDA, KAPPA):
            for k in range(len(v[row]) - 2 * P):
                put(v[row], k, get(v[row], k + P))
        for k in range(widths(s)[1]):
            put(v[Y], k, like(v[Y], 0.0))


@routine
def _take_bounds(s: Stages, warm: bool) -> float:
    """Put z within them. Returns how many there are, or -1 if some cross."""
    v, z = s.v, s.v[Z]
    zero, one, endless, count = like(z, 0.0), like(z, 1.0), like(z, np.inf), like(z, 0.0)
    for k in range(len(z)):
        low, high = get(v[LOWER], k), get(v[UPPER], k)
        if some(high < low):
            return -1.0
        fixed = high - low < muladd(like(z, 1e-14), _size(low, zero), like(z, 1e-100))
        put(z, k, lesser(greater(get(z, k) if warm else zero, low), high))
        put(v[Y], k, get(v[Y], k) if warm else zero)
        low, high = where(fixed, zero - endless, low), where(fixed, endless, high)
        put(v[LOW], k, low)
        put(v[HIGH], k, high)
        put(v[RHO], k, where(fixed, endless, like(z, 1e-12)))
        put(v[LAMBDA], k, where(zero - endless < low, get(v[LAMBDA], k), zero) if warm else zero)
        put(v[KAPPA], k, where(high < endless, get(v[KAPPA], k), zero) if warm else zero)
        count = count + where(zero - endless < low, one, zero) + where(high < endless, one, zero)
    return summed(count)


@routine
def _centre(s: Stages, margin: float, mu: float) -> None:
    """Move z inside its bounds, and raise the multipliers to products of μ and to the reduced costs."""
    v, z = s.v, s.v[Z]
    zero, endless, target = like(z, 0.0), like(z, np.inf), like(z, mu)
    for k in range(len(z)):
        low, high, own, g = get(v[LOW], k), get(v[HIGH], k), get(z, k), get(v[G], k)
        room = lesser((high - low) * like(z, 0.5), muladd(like(z, 1e-8), _size(own, zero), like(z, margin)))
        own = lesser(greater(own, low + room), high - room)
        put(z, k, own)
        for row, slack, pull in ((LAMBDA, own - low, g), (KAPPA, high - own, zero - g)):
            least = greater(pull, zero) * lesser(room / slack, like(z, 1.0)) + target / slack
            put(v[row], k, where(slack < endless, least, zero))


@routine
def _figures(s: Stages, state: Out1, figures: Out1) -> None:
    """The objective, the estimated gap, and the largest primal and dual residuals."""
    v, z = s.v, s.v[Z]
    residuals(s)
    state[PRODUCTS], figures[3] = _measure(v)
    zero, value, error = like(z, 0.0), like(z, 0.0), like(z, 0.0)
    for k in range(len(z)):
        value = muladd(get(v[COST], k) + get(v[SLOPE], k), get(z, k), value)
        error = greater(error, _size(get(v[ERROR], k), zero))
    state[OBJECTIVE] = objective = summed(value) / 2
    figures[0], figures[2] = state[UNIT] * objective, largest(error)
    figures[1] = state[PRODUCTS] / max(abs(objective), 1e-3)


@routine
def _step(s: Stages, state: Out1) -> None:
    v, products, tied, sigma, share = s.v, state[PRODUCTS], s.Q.shape[1] > 0, 0.0, 1.0
    factor(s)
    for corrector in range(2):
        solve(s)
        if corrector:
            primal, dual = _complete(v)
            first, second, share = 0.0, 0.0, max(0.99, 1 - max(sigma, _NEAREST))
        else:
            primal, dual, first, second = _predict(v)
        if tied:
            primal = dual = max(primal, dual)
        alpha, beta = share / max(primal, share), share / max(dual, share)
        if not corrector:
            reached = (1 - beta) * (products + alpha * first) - beta * (first + alpha * second)
            sigma = min(max(reached, 0.0) / products, 1.0) ** 3 if products else 0.0
            weight = 1.0 if min(alpha, beta) > 0.01 else min(alpha, beta)
            _correct(v, max(sigma, 1e-6) * products / max(state[BOUNDS], 1.0), weight)
    _advance(v, alpha, beta, 0.0)
    for k in range(len(v[Y])):
        put(v[Y], k, muladd(like(v[Y], beta), get(v[DY], k), get(v[Y], k)))


@routine
def _judge(s: Stages, state: Out1) -> None:
    """`Standard.quality`, but stricter: of a sum's terms, which excuse its rounding, it counts only some."""
    v, z, tol = s.v, s.v[Z], min(max(state[TOL], 1e-11), 1e-6)
    zero, one = like(z, 0.0), like(z, 1.0)
    sizes, slopes, terms, worth, cheapest = zero, zero, zero, zero, one
    for k in range(len(z)):
        size, slope, cost = (
            _size(get(z, k), zero),
            _size(get(v[SLOPE], k), zero),
            _size(get(v[COST], k), zero),
        )
        sizes, slopes, terms = sizes + size, slopes + slope, muladd(slope, size, terms)
        worth = muladd(get(v[Y], k), get(v[ERROR], k), worth)
        cheapest = lesser(cheapest, where(zero < cost, cost, one))
    typical = min(max(summed(sizes) / state[VARIABLES], 1e-4), 1.0)
    ordinary = min(-100 * largest(zero - cheapest), 1.0)
    usual, breach, loss = like(z, min(summed(slopes) / state[VARIABLES], ordinary)), False, zero
    for k in range(len(z)):
        own, g, unit = get(z, k), get(v[G], k), get(v[ONE], k)
        size = _size(own, zero)
        plain = lesser(size, like(z, 100.0) * unit) + lesser(unit, like(z, typical))
        allowed = muladd(like(z, tol), plain + _size(get(v[SHIFT], k), zero), like(z, 1e-13) * size)
        breach |= some(zero < where(_size(get(v[ERROR], k), zero) <= allowed, zero, one))
        distance, g = where(zero < g, own - get(v[LOWER], k), get(v[UPPER], k) - own), _size(g, zero)
        known = _size(get(v[SLOPE], k), zero) + _size(get(v[Y], k), zero)
        slight = like(z, tol) * get(v[CURVED], k) * (lesser(known, like(z, 100 * ordinary)) + usual)
        nothing = (like(z, 1e3) * (one + size) < distance) & (g <= greater(like(z, 1e-13) * known, slight))
        loss = muladd(g, where(nothing, one + size, distance), loss)
    floor = max(1e-4 * summed(terms), min(1e-3 * typical * ordinary, 1 / abs(state[UNIT])))
    state[FEASIBLE], state[FLOOR], state[DOUBT] = (
        not breach,
        min(floor, state[MOST_FLOOR]),
        abs(summed(worth)),
    )
    state[BOUND] = state[OBJECTIVE] - summed(worth) - summed(loss)


@kernel
def iterate(s: Stages, state: Out1, begin: int, figures: Out2, most: int) -> int:
    """Visit up to `most` iterates, and stop at one that has been judged.

    Returns how many, or 0 if bounds cross.
    """
    state[FEASIBLE] = 0.0
    if begin != GO_ON:
        if begin == WARM:
            _shift(s)
        state[BOUNDS] = _take_bounds(s, begin == WARM)
        if state[BOUNDS] < 0:
            return 0
        _figures(s, state, figures[0])
        # The more the problem has changed, the further from the last optimum this start has to be.
        change = min(max(figures[0, 2], figures[0, 3], 1e-4), 1.0) if begin == WARM else 1.0
        if begin == WARM and change == 1:
            _take_bounds(s, False)
            _figures(s, state, figures[0])
        _centre(s, change, _CENTRED * change * change)
    for k in range(most):
        if k or begin == GO_ON:
            _step(s, state)
        _figures(s, state, figures[k])
        if not figures[k, 1] > state[TOL]:
            _judge(s, state)
            return k + 1
    return most
