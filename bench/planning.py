"""Models of energy investment, production and predictive control, as arguments of DynamicLP."""

from typing import Any

import numpy as np
from scipy import linalg, signal, sparse

Arguments = dict[str, Any]


def _weather(hours: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Load with a mean near 1, and the shares of their capacity that sun and wind deliver."""
    rng, t = np.random.default_rng(seed), np.arange(hours)
    demand, clouds, gusts = (
        signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=hours))
        for memory in (0.9, 0.95, 0.97)
    )
    winter, day = np.cos(2 * np.pi * t / 8760), 2 * np.pi * t / 24
    load = 1 + 0.12 * winter + 0.2 * np.sin(day - 2 * np.pi / 3) - 0.1 * (t % 168 >= 120) + 0.03 * demand
    sun = np.maximum(-np.cos(day) - 0.25 * winter, 0) * np.clip(0.55 + 0.15 * (clouds - winter), 0.05, 1)
    return load, np.minimum(sun, 1).round(3), np.clip(0.33 + 0.1 * winter + 0.28 * gusts, 0, 1).round(3)


def one_node(hours: int = 8760, seed: int = 0) -> Arguments:
    """What to build for one bus, under a cap on emissions, with cyclic stores and a ramp limit on coal."""
    load, sun, wind = _weather(hours, seed)
    load, ramp = 1000 * load, 40.0
    battery, hydrogen, last_coal = range(3)
    solar, windmills, coal, gas, _shed, charge, discharge, electrolysis, turbine = range(9)
    # Rows 0 to 8 tie a flow or a level to the capacity that limits it; then come the balance and the ramp.
    flows, owners = [solar, windmills, gas, charge, discharge, electrolysis, turbine], [0, 1, 2, 3, 3, 4, 5]
    B, G, D, E = np.zeros((3, 9)), np.zeros((11, 3)), np.zeros((11, 9)), np.zeros((hours, 11, 7))
    B[battery, [charge, discharge]], B[hydrogen, [electrolysis, turbine]] = (0.95, -1 / 0.95), (0.7, -2)
    D[range(7), flows], E[:, range(7), owners], E[:, 0, 0], E[:, 1, 1] = 1, -1, -sun, -wind
    G[[7, 8], [battery, hydrogen]], E[:, [7, 8], [3, 6]] = 1, (-6, -1)
    D[9], D[10, coal], G[10, last_coal], B[last_coal, coal] = [1, 1, 1, 1, 1, -1, 1, -1, 1], 1, -1, 1
    lower, upper = np.full((hours, 11), -np.inf), np.zeros((hours, 11))
    lower[:, 9], upper[:, 9], lower[1:, 10], upper[1:, 10], upper[0, 10] = load, load, -ramp, ramp, np.inf
    return dict(
        horizon=hours,
        x0=np.zeros(3),
        A=np.diag([0.9999, 1, 0]),
        B=B,
        b=[0.01, 0.015, 30, 70, 10_000, 0, 0.01, 0, 0.01],
        G=G,
        D=D,
        f_lower=lower,
        f=upper,
        x_bounds=(0, np.inf),
        u_bounds=(0, np.where(np.arange(9) == coal, 400, np.inf)),
        maximize=False,
        cyclic=[True, True, False],
        E=E,
        z_cost=np.array([50e3, 110e3, 45e3, 100e3, 60e3, 55e3, 150]) * hours / 8760,
        D_total=[[0, 0, 0.9, 0.4, 0, 0, 0, 0, 0]],
        f_total=[0.04 * load.sum()],
    )


def production(products: int, weeks: int = 52, machines: int = 5, seed: int = 0) -> Arguments:
    """Stocks of products that each take time on two machines. The controls: make, lose sales, work late."""
    rng, n, t = np.random.default_rng(seed), products, np.arange(weeks)[:, None]
    level, season = rng.lognormal(4, 1, n), 1 + 0.5 * np.sin(2 * np.pi * (t / 52 + 0.3 * rng.random(n)))
    demand, use = (level * season * rng.gamma(8, 1 / 8, (weeks, n))).round(), np.zeros((machines, n))
    for product in range(n):
        use[rng.choice(machines, 2, replace=False), product] = rng.uniform(0.05, 1, 2)
    cost, hours, one = rng.uniform(5, 50, n), 1.05 * use @ demand.mean(axis=0), sparse.eye_array(n)
    most = np.hstack([np.full((weeks, n), np.inf), demand, np.tile(0.2 * hours, (weeks, 1))])
    return dict(
        horizon=weeks,
        x0=demand[0],
        A=one,
        B=sparse.hstack([one, one, sparse.coo_array((n, machines))]),
        s=-demand,
        a=0.01 * cost,
        b=np.r_[cost, 3 * cost, np.full(machines, 8.0)],
        R=np.hstack([use, np.zeros_like(use), -np.eye(machines)]),
        q=hours,
        x_bounds=(0, np.inf),
        u_bounds=(0, most),
        maximize=False,
    )


def masses(count: int, steps: int = 20) -> Arguments:
    """Masses on springs between two walls, sampled every half second. A force acts between neighbours."""
    n, r = 2 * count, count - 1
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    flow = np.zeros((n + r, n + r))
    flow[:count, count:n] = np.eye(count)
    flow[count:n, :count], flow[count:n, n:] = springs, np.eye(count, r) - np.eye(count, r, -1)
    A, B = np.hsplit(linalg.expm(flow / 2)[:n], [n])
    return dict(
        horizon=steps,
        x0=np.zeros(n),
        A=A,
        B=B,
        quadratic=np.eye(n + r),
        terminal_quadratic=linalg.solve_discrete_are(A, B, np.eye(n), np.eye(r)),
        x_bounds=(-4, 4),
        u_bounds=(-0.5, 0.5),
        maximize=False,
    )
