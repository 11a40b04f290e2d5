"""Our short ways through Numba's compiler, against Python's own interpreter and against Numba's long way."""

import math
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.errors import TypingError

from fastdyn_kernels.jit import (
    Flags,
    In1,
    In2,
    Int1,
    Out1,
    Out2,
    Out3,
    Small1,
    generic,
    inline,
    kernel,
    record,
    routine,
    view,
)


@kernel
def loops(start: int, stop: int, step: int, seen: Int1) -> int:
    n, last = 0, -99
    for k in range(start, stop):
        if k % 3 == 0:
            continue
        seen[n], n, last = k, n + 1, k
    for k in range(start, stop, -1):
        seen[n], n = k, n + 1
        if k == 2:
            break
    a, b = 1, 2
    for k in range(start, stop, step):
        a, b = b, a
        seen[n], n = k * a, n + 1
    for j in range(np.uint64(abs(stop))):
        last += np.int64(j)
    return last + a


@given(st.integers(-9, 9), st.integers(-9, 9), st.integers(-3, 3).filter(bool))
def test_loops_run_as_in_python(start, stop, step):
    ours, theirs = np.zeros(60, int), np.zeros(60, int)
    assert loops(start, stop, step, ours) == loops.py_func(start, stop, step, theirs)
    assert (ours == theirs).all()


def test_an_exception_passes_through_the_callers():
    @routine
    def count(step: int) -> int:
        return len(range(0, 6, step))

    @inline
    def twice(step: int) -> int:
        return 2 * count(step)

    @kernel
    def entry(step: int) -> int:
        return twice(step) + 1

    assert entry(2) == 7
    with pytest.raises(ValueError, match="must not be zero"):
        entry(0)


@kernel
def indexing(a: In2, cube: Out3, small: Small1, flags: Flags, i: int, j: int) -> tuple[float, int, bool]:
    cube[i, j, -1] = a[i, j] + a[-1, 0] + a[np.uint64(1), small[1]] + a[i][j]
    cube[0, 1, 0] += small[i]
    small[j] = 7.9
    flags[i] = not flags[j]
    cube[1, 1:, 0] = len(a) * a.shape[-1]
    return cube[i, j, 1], small[-1], flags[i]


@given(st.integers(-3, 2), st.integers(-3, 2), st.sampled_from(["C", "F", "strided"]))
def test_indexing_is_numpys(i, j, layout):
    whole = np.arange(48.0).reshape(6, 8)
    a = whole[::-2, 1::2] if layout == "strided" else np.array(whole[:3, :4], order=layout)
    ours, theirs = ((np.ones((3, 4, 2)), np.array([-2, -1, 5], np.int32), np.arange(3) > 1) for _ in range(2))
    assert indexing(a, *ours, i, j) == indexing.py_func(a, *theirs, i, j)
    assert all((x == y).all() for x, y in zip(ours, theirs, strict=True))


@kernel
def arithmetic(x: float, y: float, k: int, m: int) -> tuple:
    u = np.uint64(abs(m))
    mixed = k if x > y else y
    whole = k // 3, k % 4, k << 2, k >> 1, k & m, k ^ m, u + np.uint64(1), u + 1, u * k, k**2, k < u
    extreme = min(x, y), max(x, y), min(k, m), max(k, x, 0), max(0, k), min(u, k), int(k / 7), int(u)
    return whole, extreme, (x / y, k / m, x // 2, x**2, -x, mixed, x != y)


def test_arithmetic_is_numbas_in_value_and_type():
    theirs = numba.njit(arithmetic.py_func, error_model="numpy")
    for x in (-2.5, -0.0, 0.0, 3.0, math.inf, math.nan):
        for y in (-1.0, 0.0, math.nan):
            for k, m in ((-7, 3), (0, 0), (9, -2)):
                assert repr(arithmetic(x, y, k, m)) == repr(theirs(x, y, k, m))


@record
class Inner(NamedTuple):
    values: In1
    is_on: bool


@record
class Outer(NamedTuple):
    size: int
    inner: Inner
    table: Out2


@view
def row(outer, k):
    return outer.table[k, : outer.size]


@generic
def first(values, otherwise):
    return values[0] if len(values) else otherwise


@routine
def fill(outer: Outer, target: Out1, scale: float = 2.0) -> tuple[bool, float]:
    for k in range(outer.size):
        target[k] = scale * outer.inner.values[k]
    return outer.inner.is_on, first(outer.inner.values, 0)


@kernel
def records(outer: Outer, scale: float) -> tuple[bool, float]:
    fill(outer, row(outer, 0))
    return fill(outer, scale=scale, target=row(outer, 1))


def test_records_views_defaults_and_keywords_reach_the_parts():
    outer = Outer(2, Inner(np.arange(5.0, 11)[::2], True), np.zeros((2, 3)))
    assert records(outer, np.int32(3)) == (True, 5.0)
    assert outer.table.tolist() == [[10, 14, 0], [15, 21, 0]]


def test_a_part_refuses_a_wrong_type():
    @kernel
    def wrong(outer: Outer, target: Int1) -> None:
        fill(outer, target)

    with pytest.raises(TypingError, match=r"target of .*fill is array\(int64"):
        wrong.build()
