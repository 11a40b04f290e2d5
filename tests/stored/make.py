"""Makes what a user might have stored with a release: pickles of problems and results, and plan files.

Run it once for each release that stores something new, with that release on the path, and never again for the
same folder:

    PYTHONPATH=RELEASE:RELEASE/kernels python tests/stored/make.py tests/stored/NAME [PREFIX...]

With prefixes it makes only the pickles whose names begin so, for a release in which nothing else changed.
"""

import json
import os
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import fastdyn as fd
from fastdyn.cli.main import main

sys.path.insert(0, str(Path(__file__).parents[2]))  # only now, so that fastdyn is the release's

from tests.stored import functions as own
from tests.stored.facts import fact

DEMAND = pd.DataFrame(
    [[10, 20, 30, 0, 15, 25], [5, 0, 5, 40, 10, 5], [0, 12, 7, 7, 30, 2]],
    index=["bolt", "007", "=nut"],
    columns=["Jan", "Feb", "Mar", "Apr", "May", "Jun"],
)
COSTS = dict(setup=40, holding=1)
RULES = dict(initial_stock=30, safety_stock=2, lead_time=1, min_lot=20, lot_multiple=5, max_lot=90)
LATE_PLANTS = "--by=Plant", "--setup=40", "--holding=1", "--lead-time=1", "--best-effort"
FORMATS = ("csv", "tsv", "xlsx", "parquet", "json")


def lot_sizing():
    def lots(demand=DEMAND, **more):
        return fd.LotSizing(demand, **COSTS | more)

    array = DEMAND.to_numpy()
    months = DEMAND.set_axis(pd.period_range("2025-01", periods=6, freq="M"), axis=1)
    yield "lots", lots(array), {}
    yield "lots-one", lots(array[0]), {}
    yield "lots-series", lots(DEMAND.loc["bolt"]), {}
    yield "lots-labelled", lots(setup=pd.Series({"=nut": 4, "bolt": 50, "007": 20}), unit=2), {}
    yield "lots-months", lots(months), {}
    yield "lots-rules", lots(**RULES, max_stock=100, receipts=[0, 0, 5, 0, 0, 0]), {}
    yield "lots-backlog", lots(backlog=1.5), {}
    yield "lots-infeasible", lots([[4], [10]], lot_multiple=10, max_stock=5), {}
    yield "lots-power", lots(cost=fd.costs.Power(10, 0.5)), {}
    yield "lots-log", lots(cost=fd.costs.Log(30, 10)), {}
    yield "lots-tiers", lots(cost=fd.costs.Tiers([20, 50], [10, 9, 7])), {}
    yield "lots-function", lots(array, cost=own.lot_cost), {}
    yield "lots-projection", lots(cost=fd.costs.Power(10, 0.5)), dict(method="gradient_projection")
    yield "lots-capacity", lots(capacity=60, setup_time=2), {}
    yield "lots-overtime", lots(capacity=[40, 40, 30, 40, 40, 40], unit_time=[1, 0.5, 1], overtime=3), {}
    yield "lots-frozen", lots(setup=90), dict(start=fd.solve(lots()), freeze=2)


def factories():
    def lots(**more):
        return fd.LotSizing(DEMAND, **COSTS | more)

    press = fd.Resource("press", 150, {"bolt": 1, "steel": 0.5}, overtime=4)
    family = fd.Family("turned", ["bolt", "=nut"], 25, {"press": 5})
    joined = dict(bom=[("bolt", "steel", 2), ("=nut", "steel", 0.5)], resources=[press], families=[family])
    yield "lots-best-effort", lots(lead_time=2, lot_multiple=10, max_stock=8, best_effort=True), {}
    yield "lots-final-backlog", lots(backlog=0.5, final_backlog=True), {}
    yield "lots-factory", lots(**joined, min_lot=15), {}
    yield "lots-factory-late", lots(**joined, lead_time=1, best_effort=True), {}
    yield "lots-level-by-level", lots(**joined), dict(method="level_by_level")


def others():
    store = dict(x0=[3], A=[[1]], B=[[-1]], s=[2], b=[[10], [30], [20]], x_bounds=(0, 5), u_bounds=(0, 4))
    yield "dynamic", fd.DynamicLP(3, **store), {}
    border = dict(cyclic=True, G=[[1]], E=[[-1]], f=[0], z_cost=[-4], D_total=[[1]], f_total=[7])
    yield "dynamic-bordered", fd.DynamicLP(3, **store | border), {}
    yield "dynamic-sparse", fd.DynamicLP(3, **store | dict(A=sparse.eye_array(1))), {}
    rows = dict(A_ub=[[0, 2], [3, 2]], b_ub=[12, 18], bounds=(0, None))
    yield "program", fd.LinearProgram([3, 5], **rows, maximize=True), {}
    yield "program-infeasible", fd.LinearProgram([3, 5], **rows, A_eq=[[1, 1]], b_eq=[50]), {}
    yield "program-mps", fd.read_mps(Path(__file__).parents[2] / "examples" / "blend.mps"), {}
    yield "nlp", fd.NLP(own.tilted, [1, 0], eq=own.circle, bounds=(-5, 5)), {}
    yield "nlp-untraceable", fd.NLP(own.untraceable, [0, 0]), {}
    soonest = dict(horizon=(0.1, 10), terminal_cost=own.duration, terminal=own.at_rest, u_bounds=(-1, 1))
    yield "control-time", fd.OptimalControl(own.cart, x0=[1, 0], **soonest), dict(steps=10)
    calm = dict(horizon=2, running_cost=own.effort, u_bounds=(-1, 1))
    yield "control", fd.OptimalControl(own.cart, x0=[1, 0], **calm), dict(steps=10)
    cyclic = dict(running_cost=own.uneven, terminal_cost=own.size, path=own.overflow, boundary=own.cycle)
    cyclic |= dict(horizon=2 * np.pi, x_bounds=(0, None), u_bounds=own.supply_limits)
    yield "control-forms", fd.OptimalControl(own.store_level, x0=[None, None], **cyclic), dict(steps=10)
    yield "control-accuracy", fd.OptimalControl(own.cart, x0=[1, 0], **calm), dict(steps=10, accuracy=1e-3)
    portfolio = own.risk, own.risk_gradient, 2 * own.RISK
    rows = [-np.array([0.08, 0.12, 0.03])], -0.08
    yield "convex-simplex", fd.ConvexProblem(*portfolio, fd.convex.Simplex(), *rows), {}
    yield "convex-box", fd.ConvexProblem(*portfolio, fd.convex.Box(0, 1), *rows), {}
    yield "convex-ball", fd.ConvexProblem(*portfolio, fd.convex.Ball(1), *rows), {}
    steel = dict(thickness=0.2, conductivity=40, density=7850, heat_capacity=600, film_coefficient=600)
    steel |= dict(furnace_range=(20, 1100), modulus=200e9, expansion=12e-6, poisson_ratio=0.3)
    steel |= dict(duration=1200, target=600, stress_limit=350, time_steps=40, space_steps=20)
    yield "plate", fd.PlateHeating.physical(**steel), {}


def models():
    for name in fd.models.__all__:
        if name != "Maintenance":
            yield f"model-{name}", getattr(fd.models, name)(), dict(steps=20)
    yield "model-series", fd.models.ArrowKarlin(demand=[4, 4, 16, 10], max_stock=5), dict(steps=20)
    yield "model-function", fd.models.HMMS(demand=own.season), dict(steps=20)
    yield "model-direct", fd.models.HMMS(), dict(steps=20, method="direct")
    yield "model-firm", fd.models.Jorgenson(production=own.output), dict(steps=20)
    machine = dict(dynamics=own.wear, profit=own.profit, resale=own.resale, initial_condition=10)
    yield "model-Maintenance", fd.models.Maintenance(**machine, discount=0.05, usage=(0, 3)), dict(steps=20)


def store(archive, name, value):
    try:
        pickled = pickle.dumps(value)
        pickle.loads(pickled)
    except Exception as error:
        print(f"{name} does not pickle in this release: {error!r}")
    else:
        archive.writestr(f"{name}.pickle", pickled)


def store_result(archive, name, result):
    """Once as it came, and once more after everything that is computed late has been read."""
    store(archive, f"{name}/result", result)
    facts = {key: fact(result, key) for key in dir(result) if not key.startswith("_")}
    archive.writestr(f"{name}/facts.json", json.dumps(facts))
    store(archive, f"{name}/result-read", result)


def store_cases(archive, prefixes=("",)):
    for name, problem, options in [*lot_sizing(), *factories(), *others(), *models()]:
        if name.startswith(prefixes):
            store(archive, f"{name}/options", options)
            store(archive, f"{name}/problem", problem)
            result = fd.solve(problem, **options)
            store(archive, f"{name}/problem-solved", problem)
            store_result(archive, name, result)


def make(folder, *prefixes):
    folder.mkdir()
    os.chdir(folder)
    if prefixes:
        with zipfile.ZipFile("pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            store_cases(archive, prefixes)
        return
    DEMAND.rename_axis("product").to_csv("demand.csv")
    for name, flags in {"plan": [], "lead": ["--lead-time=1", "--initial-stock=10"]}.items():
        for kind in FORMATS:
            assert main(["plan", "demand.csv", "--setup=40", "--holding=1", *flags, f"-o{name}.{kind}"]) == 0
    with zipfile.ZipFile("pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        store_cases(archive)
        store_result(archive, "batches", fd.plan_in_batches("demand.csv", "parts/", batch_size=2, **COSTS))
    plants = pd.concat({"North": DEMAND, "South": 2 * DEMAND}, names=["Plant", "product"])
    plants.swaplevel().to_csv("plants.csv")
    for output in [f"plants-plan.{kind}" for kind in FORMATS] + ["plants-parts/"]:
        assert main(["plan", "plants.csv", *LATE_PLANTS, f"-o{output}"]) == 3


if __name__ == "__main__":
    make(Path(sys.argv[1]).resolve(), *sys.argv[2:])
