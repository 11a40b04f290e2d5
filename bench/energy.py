"""Energy systems over a year, most as arguments of DynamicLP whose controls have finite bounds."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Arguments = dict[str, Any]


def _drifting(rng: np.random.Generator, steps: int, memory: float) -> np.ndarray:
    """Noise of unit variance that keeps this share of itself from step to step."""
    noise, level = rng.standard_normal(steps) * (1 - memory**2) ** 0.5, 0.0
    return np.array([level := memory * level + shock for shock in noise])


def _weather(rng: np.random.Generator, hours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Load with a mean near 1, and the shares of their capacity that sun and wind deliver."""
    t = np.arange(hours)
    winter, daylight = np.cos(2 * np.pi * t / 8760), -np.cos(2 * np.pi * t / 24)
    load = 1 + 0.15 * winter + 0.2 * daylight - 0.1 * (t % 168 >= 120) + 0.04 * _drifting(rng, hours, 0.9)
    sun = np.maximum(daylight - 0.3 * winter, 0) * np.clip(0.5 + 0.2 * _drifting(rng, hours, 0.95), 0.1, 0.75)
    return load, sun, np.clip(0.35 + 0.1 * winter + 0.3 * _drifting(rng, hours, 0.97), 0, 1)


def battery(hours: int = 8760, seed: int = 0) -> Arguments:
    """Four hours of storage, trading at prices that are now and then negative or ten times the usual."""
    rng = np.random.default_rng(seed)
    load, sun, wind = _weather(rng, hours)
    price = 130 * (load - 0.7 * sun - 0.6 * wind) + 8 * rng.standard_normal(hours)
    price += 800 * (rng.random(hours) < 0.002)
    arguments = dict(horizon=hours, x0=[0.0], A=[[1.0]], B=[[0.95, -1 / 0.95]], b=np.outer(price, [-1, 1]))
    return arguments | dict(x_bounds=(0.0, 40.0), u_bounds=(0.0, 10.0))


def dispatch(hours: int = 8760, seed: int = 0) -> Arguments:
    """Sun, wind, coal, gas and shed load meet a load, with a battery and a seasonal store of hydrogen."""
    load, sun, wind = _weather(np.random.default_rng(seed), hours)
    load, most = 1000 * load, np.tile([0, 0, 0, 400, 450, 300, 300, 300, 300.0], (hours, 1))
    most[:, :3] = np.c_[1800 * sun, 1800 * wind, load]
    return dict(
        horizon=hours,
        x0=[0.0, 0.0],
        A=np.diag([0.9999, 1]),
        B=np.hstack([np.zeros((2, 5)), [[0.95, -1 / 0.95, 0, 0], [0, 0, 0.7, -2]]]),
        b=[0, 0, 10_000, 30, 70, 0, 0.01, 0, 0.01],
        D=[[1, 1, 1, 1, 1, -1, 1, -1, 1]],
        f=load[:, None],
        f_lower=load[:, None],
        x_bounds=(0.0, np.array([1800, 100_000.0])),
        u_bounds=(0.0, most),
        maximize=False,
    )


def hydrothermal(reservoirs: int = 4, hours: int = 8760, seed: int = 0) -> Arguments:
    """A river's reservoirs, of a day's to a season's flow, and five thermal plants meet a load.

    The controls are releases, spills, the plants and shed load. No reservoir may end below its start.
    """
    rng, n = np.random.default_rng(seed), reservoirs
    flood = 1 + 0.7 * np.sin(2 * np.pi * (np.arange(hours) / 8760 - 0.2))
    inflow = np.outer(flood * np.exp(0.3 * _drifting(rng, hours, 0.99)), rng.uniform(20, 100, n))
    flow, head = np.cumsum(inflow.mean(axis=0)), rng.uniform(0.5, 1.5, n)
    room = flow * rng.permutation(np.geomspace(2000, 24, n))
    load = 2 * (head @ flow) * _weather(rng, hours)[0]
    most = np.r_[1.8 * flow, 10 * flow, np.full(5, 0.15 * load.mean()), load.max()]
    lowest, downstream = np.tile(0.1 * room, (hours, 1)), np.eye(n, k=-1) - np.eye(n)
    lowest[-1] = room / 2
    return dict(
        horizon=hours,
        x0=room / 2,
        A=np.eye(n),
        B=np.hstack([downstream, downstream, np.zeros((n, 6))]),
        s=inflow,
        b=np.r_[np.zeros(2 * n), 15, 30, 55, 90, 200, 3000],
        D=np.r_[head, np.zeros(n), np.ones(6)][None],
        f=load[:, None],
        f_lower=load[:, None],
        x_bounds=(lowest, room),
        u_bounds=(0.0, most),
        maximize=False,
    )


def meter(days: int = 365, seed: int = 0) -> "pd.DataFrame":
    """The table of a site with solar panels, in quarter-hours, under a tariff with three prices a day."""
    import pandas as pd

    rng, time = np.random.default_rng(seed), pd.date_range("2027-01-01", periods=96 * days, freq="15min")
    load, sun, _ = (np.repeat(own, 4) for own in _weather(rng, 24 * days))
    price = np.select([time.hour < 6, (time.hour >= 16) & (time.hour < 21)], [0.08, 0.28], 0.13)
    flows = {"load kW": 200 * load * rng.gamma(100, 0.01, len(time)), "generation kW": 500 * sun}
    return pd.DataFrame({"time": time, "price": price} | {name: own.round(2) for name, own in flows.items()})
