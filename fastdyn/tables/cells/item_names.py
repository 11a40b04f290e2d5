"""Which cost or rule a column's name stands for, such as "MOQ" or "Carrying cost per year"."""

import re
from functools import lru_cache

from fastdyn.tables.cells import vocabulary

_SYNONYMS = {
    "setup": "order, ordering, fixed, fixed order, per order, changeover, bestellkosten, rustkosten",
    "holding": "carrying, storage, inventory holding, inventory cost, stock holding, lagerkosten",
    "unit": "price, unit price, cost, cost price, purchase, purchase price, production, variable,"
    "standard cost, stuckkosten, preis",
    "initial_stock": "opening stock, on hand, stock on hand, qty on hand, stock, inventory,"
    "initial inventory, opening inventory, starting stock, starting inventory, current stock, bestand,"
    "anfangsbestand",
    "safety_stock": "safety, buffer stock, min stock, sicherheitsbestand",
    "lead_time": "lead, lt, delivery time, lieferzeit",
    "backlog": "backorder, backlogging, shortage, backlog penalty",
    "min_lot": "moq, min order, min order qty, min qty, min batch, mindestbestellmenge, mindestmenge",
    "max_lot": "max order, max order qty, max qty, max batch",
    "lot_multiple": "multiple, order multiple, pack size, case pack, case size, rounding value",
    "max_stock": "max inventory, storage capacity, stock limit, hochstbestand",
    "unit_time": "run time, processing time, cycle time",
    "setup_time": "changeover time, rustzeit",
}
_COSTS = ("setup", "holding", "unit", "backlog")
_SHORT = {"minimum": "min", "maximum": "max", "quantity": "qty", "costs": "cost"}
_TIME_UNITS = {
    "day": "day days daily tage",
    "week": "week weeks weekly wk wks woche wochen",
    "month": "month months monthly monat monate",
    "year": "year years yearly annual annum yr jahr",
}
_TIME_WORDS = {word: unit for unit, text in _TIME_UNITS.items() for word in text.split()}
_PER_ANNUM = re.compile(r"(?i)\bp\. ?a\b\.?")
_BRACKETS = r"\(.*?\)|\[.*?\]"
_NOISE = {"per", "in", "a", "period", "periods", "size", "eur", "euro", "usd", "gbp", "units", "pcs", "each"}


def _gist(name: str) -> str:
    """Without units, remarks in brackets and filler words."""
    name = _PER_ANNUM.sub("", re.sub(_BRACKETS, "", name))
    name = re.sub(r"(?i)(per[ _]|/ ?)(unit|piece)", "", name)
    words = (_SHORT.get(word, word) for word in vocabulary.words(name))
    return "".join(word for word in words if word not in _NOISE and word not in _TIME_WORDS)


def _spellings() -> dict[str, str]:
    known = {}
    for field, synonyms in _SYNONYMS.items():
        for gist in map(_gist, [field, *synonyms.split(",")]):
            known[gist] = field
            if field in _COSTS:
                known[gist + "cost"] = known["cost" + gist] = known[gist + "costorder"] = field
    # Alone, these words say too little.
    return {gist: field for gist, field in known.items() if gist not in ("order", "production", "storage")}


_SPELLINGS = _spellings()


def field_of(name: str) -> str | None:
    return _SPELLINGS.get(_gist(name))


def is_own_name(name: str, field: str) -> bool:
    """As opposed to a synonym."""
    return _gist(name) in (_gist(field), _gist(field) + "cost")


def time_unit(name: str) -> str | None:
    words = vocabulary.words(_PER_ANNUM.sub("year", name))
    return next(filter(None, map(_TIME_WORDS.get, words)), None)


def states_time(name: str) -> bool:
    return bool(time_unit(name) or {"period", "periode"} & set(vocabulary.words(name)))


def says_percent(name: str) -> bool:
    """True of "Holding (%)", but not of "Holding (2% of price)", which holds money."""
    return bool(re.search(r"(?i)(?<![\d ])%|(?<!\d) %|percent|prozent|(?<![a-z])pct", name))


def is_holding_rate(name: str) -> bool:
    """Such as "Carrying rate", "Holding cost, % of price" or "Lagerkostensatz"."""
    bare = re.sub(
        r"(?i)(\bas )?(%|percent|prozent|(?<![a-z])pct).*|rate|satz\b", " ", re.sub(_BRACKETS, "", name)
    )
    return field_of(bare) == "holding" and (says_percent(name) or not field_of(name))


@lru_cache(maxsize=2**10)
def cost_of(name: str) -> str | None:
    """Of the costs that a table may give by period."""
    field = "holding" if says_percent(name) and is_holding_rate(name) else field_of(name)
    return field if field == "holding" or (field in ("setup", "unit") and "%" not in name) else None
