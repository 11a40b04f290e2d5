"""Models with random parameters of every kind."""

import math

import numpy as np

from fastdyn import models


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def wave(rng, low, high, end, swing=0.6):
    a, b, w, phase = rng.uniform(low, high), rng.uniform(0, swing), rng.uniform(0.3, 2), rng.uniform(0, 6)
    return pick(
        rng,
        a,
        lambda t: a * (1 + b * np.sin(w * t + phase)),
        lambda t: a * (1 + b * math.sin(w * t + phase)),
        a * (1 + b * rng.uniform(-1, 1, 8)),
        (np.linspace(0, end, 6), a * (1 + b * rng.uniform(-1, 1, 6))),
    )


def _store(rng, T):
    return dict(
        horizon=T,
        initial_stock=pick(rng, 0, rng.uniform(0, 3)),
        production_cost=pick(rng, rng.uniform(0.3, 2), lambda u: u + u**3 / 40),
        holding=pick(rng, 0, wave(rng, 0.05, 2, T), wave(rng, 0.05, 2, T)),
        salvage=pick(rng, 0, rng.uniform(0, 20)),
        max_stock=pick(rng, None, rng.uniform(3, 8)),
    )


def random_model(name, seed):
    rng = np.random.default_rng(seed)
    between = rng.uniform
    T, a, b = between(2, 15), between(0.15, 0.4), between(0.2, 0.5)
    parameters = {
        "HMMS": lambda: dict(
            horizon=T,
            initial_stock=between(0, 10),
            demand=wave(rng, 5, 15, T),
            ideal_production=wave(rng, 5, 15, T),
            target_stock=wave(rng, 1, 8, T),
            holding=wave(rng, 0.1, 9, T),
            terminal_weight=pick(rng, 0, 3, 1e3),
        ),
        "LinearInventory": lambda: dict(
            horizon=T, initial_stock=between(0, 30), demand=wave(rng, 1, 3, T), holding=wave(rng, 0.5, 2, T)
        ),
        "ArrowKarlin": lambda: dict(demand=wave(rng, 5, 12, T, 1), max_production=24, **_store(rng, T)),
        "Pekelman": lambda: dict(
            market=wave(rng, 10, 30, T, 1),
            sensitivity=wave(rng, 0.5, 3, T),
            max_production=pick(rng, None, between(3, 10)),
            **_store(rng, T),
        ),
        "KamienSchwartz": lambda: dict(
            discount=between(0.02, 0.1),
            revenue=between(20, 30),
            failure_rate=lambda t: a / 5 + b / 5 * t,
            maintenance_cost=pick(rng, between(5, 40), lambda u: 100 * u**2),
        ),
        "Thompson": lambda: dict(
            horizon=pick(rng, None, T),
            initial_value=between(50, 150),
            obsolescence=between(1.5, 3),
            productivity=between(0.1, 0.2),
            effectiveness=wave(rng, 0.5, 1.5, 60, 0.3),
        ),
        "Jorgenson": lambda: dict(
            production=lambda K, L: K**a * L**b,
            price=between(1, 2),
            discount=between(0.04, 0.1),
            initial_capital=pick(rng, 0, 1, between(1, 100)),
            investment=(pick(rng, 0, -2), between(10, 20)),
        ),
        "LesourneLeban": lambda: dict(
            revenue=lambda K, L: 2 * K**a * L**b,
            interest=between(0.02, 0.12),
            tax=between(0, 0.5),
            leverage=pick(rng, 1, between(1, 3)),
            initial_equity=pick(rng, 1, between(1, 60)),
            max_dividend=60,
        ),
    }
    return getattr(models, name)(**parameters[name]())
