"""What a site pays with its battery and without, as figures and as text."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastdyn.cli.storage.site import Site
from fastdyn.core.checks import Floats
from fastdyn.core.result import Status
from fastdyn.core.wording import count
from fastdyn.lp.storage.directions import Outcome
from fastdyn.lp.storage.tariff import Tariff
from fastdyn.report.layout import Row, amount, money, percent


def _parts(tariff: Tariff, net: Floats) -> dict[str, float]:
    return {
        "bill": float(tariff.bills(net).sum()),
        "import_cost": float(tariff.price @ np.maximum(net, 0.0)),
        "export_revenue": float(tariff.export_price @ np.maximum(-net, 0.0)),
        "peak_cost": tariff.peak_charge * float(tariff.peaks(net).sum()),
        "peak": float(tariff.peaks(net).max()),
    }


def figures(site: Site, net: Floats, total: float) -> dict[str, Any]:
    """A key that ends in `_without` is for the site with no battery."""
    tariff = site.meter.tariff
    bare = tariff.cheapest_net(site.meter.load, site.meter.generation)
    found: dict[str, Any] = _parts(tariff, net)
    found |= {f"{name}_without": value for name, value in _parts(tariff, bare).items()}
    monthly = {
        f"{name}{ending}": of(flow).tolist()
        for ending, flow in (("", net), ("_without", bare))
        for name, of in (("bill", tariff.bills), ("peak", tariff.peaks))
    }
    months = [
        {"month": month} | {name: own[k] for name, own in monthly.items()}
        for k, month in enumerate(site.months)
    ]
    return found | {"saving": found["bill_without"] - total, "months": months}


def rows(summary: Mapping[str, Any]) -> Iterator[Row]:
    def both(name: str, key: str) -> Row:
        return name, money(summary[key]), f"{money(summary[key + '_without'])} without the battery"

    yield "Bill without", money(summary["bill_without"]), ""
    yield "Bill with", money(summary["bill"]), ""
    for name, key in ("imports", "import_cost"), ("exports earn", "export_revenue"), ("peaks", "peak_cost"):
        if summary[key] or summary[key + "_without"]:
            yield both(f"  {name}", key)
    share = (
        f"{percent(summary['saving'] / summary['bill_without'])} of the bill"
        if summary["bill_without"] > 0
        else ""
    )
    after = "after the cost of the size" if "size_cost" in summary else ""
    yield "Saving", money(summary["saving"]), ", ".join(filter(None, (share, after)))
    yield "Highest import", amount(summary["peak"]), f"{amount(summary['peak_without'])} without the battery"
    if summary["curtailed"]:
        yield "Curtailed", amount(summary["curtailed"]), ""


def table(summary: Mapping[str, Any]) -> str:
    """The months, if there are several."""
    if len(months := summary.get("months", ())) < 2:
        return ""
    columns = [["month", *(own["month"] for own in months)]]
    for key in "bill_without", "bill", "peak_without", "peak":
        name = key.replace("_", " ") if "_" in key else f"{key} with"
        columns.append([name, *(money(own[key]) for own in months)])
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))


def on_directions(outcome: Outcome, steps: int, first: str) -> str:
    """The message where an export price above the import price has made it more than one LP."""
    cause = f"In {count(steps, 'step')}, first {first}, the export price is above the price."
    search = "The meter runs one way in each, which a search chose" + ", with HiGHS" * outcome.with_highs
    if outcome.status == Status.OPTIMAL:
        return f"Proven optimal within a millionth. {cause} {search}."
    return f"{cause} {search}. The bill is exact, but a better schedule may exist."
