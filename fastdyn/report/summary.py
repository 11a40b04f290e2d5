"""A plan's figures in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fastdyn.core.wording import count, listing
from fastdyn.lotsizing.exceptions import KINDS
from fastdyn.lotsizing.messages import KINDS_IN_WORDS
from fastdyn.lotsizing.summary import ComparisonFigures, Figures, ResourceFigures
from fastdyn.report.layout import Row, aligned, amount, money, percent

RULES = {"lot_for_lot": "Lot-for-lot", "silver_meal": "Silver-Meal", "part_period": "Part-period"}
RULES |= {"level_by_level": "Level by level"}
MOST_RESOURCES = 8
MOST_MESSAGE_LINES = 50
_KINDS = dict(zip(KINDS, KINDS_IN_WORDS, strict=True))


def size(figures: Figures) -> str:
    return (
        f"{count(figures['products'], 'product')} over {count(figures['periods'], 'period')}, "
        f"{amount(figures['total_demand'])} units of demand"
    )


def cost_parts(figures: Figures) -> dict[str, float]:
    """Setup and holding, and the other parts unless they are zero."""
    split = figures["cost_split"] or {}
    return {
        part: cost for part, cost in split.items() if cost or (cost == 0 and part in ("setup", "holding"))
    }


def scope(figures: Figures) -> str:
    some = figures["planned"] < figures["products"]
    return f"for the {count(figures['planned'], 'product')} with a plan" if some else ""


def comparison(found: ComparisonFigures, figures: Figures) -> str:
    verb = "saves" if found["saving"] >= 0 else "costs more by"
    words = f"this plan {verb} {money(abs(found['saving']))} ({percent(abs(found['saving_share']))})"
    some = found["products"] < figures["planned"]
    return words + (f" on the {count(found['products'], 'product')} that the rule can plan" if some else "")


def _rows(figures: Figures) -> Iterator[Row]:
    if figures["planned_cost"] is not None:
        yield "Total cost", money(figures["objective"] or figures["planned_cost"]), scope(figures)
        yield from (
            (f"  {part.replace('_', ' ')}", money(cost), "") for part, cost in cost_parts(figures).items()
        )
    if figures["gap"] and figures["bound"] is not None:
        yield "Lower bound", money(figures["bound"]), f"gap {percent(figures['gap'])}"
    if figures["planned"]:
        yield "Lots", f"{figures['lots']:,}", ""
    if kinds := [f"{number:,} {_KINDS[kind]}" for kind, number in figures["exceptions"].items() if number]:
        yield (
            "Exceptions",
            f"{sum(figures['exceptions'].values()):,}",
            f"by product and period: {', '.join(kinds)}",
        )
    if figures["left_over"]:
        yield "Stock left over", amount(figures["left_over"]), "units at the end, above any safety stock"
    if "load" in figures and figures["planned"]:
        yield from _capacity_rows(figures)
    if "resources" in figures and figures["planned"]:
        yield from _resource_rows(figures["resources"])
    if final := figures.get("planning_horizon"):
        spread = f"from {final['least']:,} to {final['most']:,}"
        yield "Planning horizon", f"{final['median']:,}", f"first periods are final (the median; {spread})"
    for rule, found in (figures["baselines"] or {}).items():
        if found is None:
            yield RULES[rule], "-", _no_comparison(rule, figures)
        else:
            yield RULES[rule], money(found["cost"]), comparison(found, figures)


def _no_comparison(rule: str, figures: Figures) -> str:
    if rule != "level_by_level":
        return "breaks a rule for every product"
    if figures["objective"] is None or any(figures["exceptions"].values()):
        return "is compared only with a whole plan that has no exceptions"
    return "breaks a rule" + " or does not fit the capacity" * ("load" in figures or "resources" in figures)


class Pressure(NamedTuple):
    """How hard a resource is pressed. The greatest is the one that binds."""

    worth: float  # of its whole capacity, at the prices
    overtime: float
    full: int  # periods
    share: float | None  # of the capacity that is used; None if there is no limit
    highest_price: float

    @classmethod
    def of(cls, use: Figures | ResourceFigures) -> "Pressure":
        rows = zip(use["load"], use["capacity"], use["prices"], strict=True)
        limited = [(load or 0.0, most, price or 0.0) for load, most, price in rows if most]
        return cls(
            sum(most * price for _, most, price in limited),
            sum(filter(None, use["overtime"])),
            sum(load >= most * (1 - 1e-6) for load, most, _ in limited),
            sum(own[0] for own in limited) / sum(own[1] for own in limited) if limited else None,
            max(filter(None, use["prices"]), default=0),
        )

    @property
    def binds(self) -> bool:
        return bool(self.worth or self.overtime or self.full)


def tightest_first(resources: Sequence[ResourceFigures]) -> list[tuple[str, Pressure]]:
    found = [(own["name"], Pressure.of(own)) for own in resources]
    return sorted(found, key=lambda own: (*own[1][:3], own[1].share or 0.0), reverse=True)


def _capacity_rows(figures: Figures) -> Iterator[Row]:
    found = Pressure.of(figures)
    if found.share is not None:
        yield "Capacity used", percent(found.share), f"full in {count(found.full, 'period')}"
    if found.overtime:
        periods = sum(map(bool, figures["overtime"]))
        yield "Overtime used", amount(found.overtime), f"in {count(periods, 'period')}"
    if found.highest_price:
        yield "Highest price", money(found.highest_price), "for one more unit of capacity"


def _resource_rows(resources: Sequence[ResourceFigures]) -> Iterator[Row]:
    ranked = [(listing([" ".join(name.split())]), own) for name, own in tightest_first(resources)]
    name, tightest = ranked[0]
    yield "Resources", f"{len(ranked):,}", f"{name!r} binds most" if tightest.binds else "none binds"
    for name, own in ranked[:MOST_RESOURCES]:
        told = [f"used, full in {count(own.full, 'period')}" if own.share is not None else "no limit"]
        told += [f"{amount(own.overtime)} of overtime"] * bool(own.overtime)
        told += [f"one more unit of capacity is worth up to {money(own.highest_price)}"] * bool(
            own.highest_price
        )
        yield f"  {name}", "-" if own.share is None else percent(own.share), "; ".join(told)
    if len(ranked) > MOST_RESOURCES:
        yield f"  {len(ranked) - MOST_RESOURCES:,} more", "", "which --json lists"


def message_lines(figures: Figures, most: int) -> list[str]:
    lines: list[str] = figures["message"].split("\n")
    if len(lines) <= most:
        return lines
    # The last line may be the advice.
    return [*lines[: most - 2], f"... {len(lines) - most + 1:,} more, which --json lists ...", lines[-1]]


def text(figures: Figures) -> str:
    rows = [("Status", figures["status"], size(figures)), *_rows(figures)]
    return "\n".join([aligned(rows), *message_lines(figures, MOST_MESSAGE_LINES)])
