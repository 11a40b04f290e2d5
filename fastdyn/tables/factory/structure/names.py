"""What the columns of a factory's tables are called, by planners and by their systems.

A name is first spelled in a standard way, without spaces: "Set-up (min)" is `setuptime`. Each role has
patterns for that spelling, the surest first.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from fastdyn.tables.cells import vocabulary
from fastdyn.tables.factory.structure import durations

_SAME = {
    "qty": "quantity quantities qnty menge quantite qte cantidad quantita quantidade aantal",
    "no": "number nr num nummer nbr",
    "pct": "percent percentage prozent",
    "center": "centre ctr cntr",
    "cost": "costs kosten eur euro usd gbp chf",
    "per": "je pro par por",
    "unit": "units piece pieces pc pcs ea each stuck stk",
    "": "of the in de du a",
}
_WORDS = {word: same for same, words in _SAME.items() for word in words.split()}
_SIGNS = str.maketrans({"%": " pct ", "#": " no ", "/": " per ", "€": " cost ", "$": " cost ", "£": " cost "})
_ODOO_FIELDS = (
    (r"(?i)/(internal reference|default_code|code)$", " code"),
    (r"(?i)/(display[ _])?name$", " name"),
    (r"(?i)/(\.?id|external id|database id)$", " id"),
)
# Odoo and ERPNext export a bill with its lines and operations side by side.
_NESTED = (
    r"(?i)(?P<group>bom[ "
    r"_]lines?(?:_ids)?|components|operations|operation_ids|by-?products?(?:_ids)?)/(?P<leaf>.+)",
    r"(?i)(?P<leaf>.+) \((?P<group>(?:bom )?(?:scrap |exploded |explosion )?items?|(?:bom )?operations?)\)",
)


class Kind(NamedTuple):
    """`sure` names settle a role. `likely` ones are tried on the columns that are left."""

    name: str
    sheets: str  # what such a sheet is called
    nested: str  # its part of a nested export
    needs: Sequence[Collection[str]]  # one role of each, to know a sheet by its columns
    sure: Mapping[str, str]
    likely: Mapping[str, str]


def _label(*stems: str) -> str:
    ends = ("(code|no)", "", "(id|ref|key)", "(name|description|desc)")
    return " ".join(stem + end for end in ends for stem in stems)


_THING = "(product|item|material|part|article|artikel|sku|produkt|produit|producto|articulo|teil)"
_STEMS = ("(product|produkt|produit|producto)", "sku", "(article|artikel|articulo)", "(part|teil)")
_PRODUCT = "matnr sachnummer " + _label(*_STEMS, "material", "item")
_HEAD = _label("head(producttmpl|producttemplate)", f"head{_THING}")
_MACHINE = "(resource|workcenter|workstation|machine|line|productionline|machinecenter|equipment"
_MACHINE += "|arbeitsplatz|maschine|ressource|anlage|postetravail|postecharge|recurso|centrotrabajo|maquina)"
_RESOURCE = "arbpl " + _label("workcenter", "resource", _MACHINE)
_SETUP = "(setup|changeover|rust|rusten|reglage|preparation|preparacion)"
_EACH = rf"(per\d*(unit|{_THING})?)?"
_SETUP_TIME = f"(family|joint|major)?({_SETUP}(time|zeit)|time{_SETUP})(per(lot|batch|order|setup))?(time)?"
_BASE = "bmeng bmsch (head)?(base|basis)qty basismenge (head(product)?|parent|output|bom|header)qty(parent)?"
_DATES = {
    "valid_from": "datuv (head)?(valid|validity|effective|effectivity|eff)(from|start|in)?(date)? "
    "(start|starting|from|begin)date gultigab datedebut",
    "valid_to": "datub "
    "(head)?(valid|validity|effective|effectivity|eff)(to|until|till|thru|through|end|out)(date)? "
    "(end|ending|to|expiry|expiration|obsolete|disable)date gultigbis datefin",
}
_CHOICE = {
    **_DATES,
    "alternative": "stlal plnal (head)?(alternative|alternate|alt)(bom|bill|routing)?(no|id|code)? "
    "(bom|routing)(alternative|alt) groupcounter (stucklisten|plan)alternative",
    "version": "verid (head)?(bom|bill|routing|production|parent)?(version|revision|rev)(no|id|code)?",
    "usage": "stlan verwe (bom|routing)usage stlnr",
    "default": "(head)?(is)?(default|preferred|primary)(bom)?",
    "active": "(head)?(is)?(active|enabled|aktiv)",
    "deleted": "lkenz loekz (head)?(is)?(deleted|inactive|obsolete|archived|disabled) "
    "deletion(flag|indicator)",
    "status": "(head)?(bom|routing|version|doc|document)?status",
    "plant": "werks " + _label("(head)?(plant|site|factory|werk|usine|planta)"),
}

BILL = Kind(
    "bom",
    "boms? bills?(materials?)? billsofmaterials? stuckliste nomenclatures? (product)?structure recipes? "
    "(production)?bom(lines|items) operationmaterials? stpo",
    "(bom.?)?(lines?|items?)(.ids)?|components",
    ({"parent", "level"}, {"component"}, {"quantity", "total_quantity"}),
    {
        "parent": _label(
            f"(parent|assembly|header|finished|father|output|top){_THING}?",
            "(productassembly|parentassembly|finishedgoods?|fg|baugruppe|kopfmaterial|padre|compose|articleparent)",
        )
        + f" {_HEAD} productionbomno parentbom",
        "component": "idnrk "
        + _label(
            f"(component|comp|child|input|raw|sub){_THING}?",
            "(ingredient|rm|komponente|(article)?composant|componente)",
        )
        + " (head)?bomlines?",
        "base_quantity": _BASE + " batch(size|qty) per",
        "quantity": f"stockqty qtyper\\d*(unit|parent|assembly|batch|{_THING})? perassemblyqty "
        "(component|comp|child|input|unit|bomline)qty qty(required|needed|used|consumed)|(required|req)qty "
        "qty menge (einsatzmenge|komponentenmenge|anzahl) usage(per(unit)?|qty|rate)? "
        "(coefficient|consumption)",
        "total_quantity": "mngko mnglg compqty(cun|bun) "
        "(total|extended|ext|cumulative|cum|exploded)qty qtytotal",
        "scrap_percent": "ausch "
        "(component|comp)?(scrap|waste|wastage|loss|shrinkage|ausschuss)(rate|factor)?pct "
        "pct(scrap|waste) componentscrap komponentenausschuss(pct)?",
        "scrap": "(scrap|waste|wastage|loss|shrinkage|ausschuss|rebut|merma)(rate|factor|share|fraction)?",
        "yield": "(component)?yield(pct|factor|rate)?",
        "level": "stufe (bom|explosion|indent|structure)?(level|lvl|lev)(no)? "
        "(depth|ebene|niveau|nivel|outline)",
        "position": "posnr (position|pos|line|find|sequence|seq)(no)? bom(item|line)no",
        "stock_unit": "(stock|stocking|inventory)(uom|unit)",
        "unit": "meins "
        "(component|product)?(uom(id)?|unitmeasure(code)?|unit|um|un|cun|me|einheit|mengeneinheit)",
        "fixed": "fmeng fixedqty(indicator|flag)? qtyfixed",
        "group": "alpgr (alt|alternative|alternate|substitute)(item)?group",
        "probability": "ewahr usageprob(ability)?(pct)?",
        "phantom": "dumps (is)?phantom(item)? (head)?bomtype headtype type",
        "operation": "operation(name|no|id)?",
        **_CHOICE,
    },
    {
        "component": _PRODUCT + " no",
        "parent": _PRODUCT,
        "quantity": "productqty amount unit count factor",
        "base_quantity": "productqty",
        "alternative": "(head)?(bom|bill|billmaterials?)(no|id|name|code)? (head)?(id|reference) headcode",
    },
)

ROUTING = Kind(
    "routing",
    "routings?(lines)? routes? (bom)?operations arbeitsplane? gammes? plpo operationresources? "
    "(process|run)times",
    "(bom )?operations?(.ids)?",
    ({"product"}, {"resource"}, {"unit_time", "labour_time", "rate", "setup_time"}),
    {
        "product": f"{_HEAD} {_PRODUCT} {_label(f'(parent|assembly){_THING}?')} routingno "
        "billmaterials? bom(id)?",
        "resource": _RESOURCE,
        "setup_time": f"vgw01 {_SETUP_TIME} timeper(lot|batch|setup) {_SETUP}",
        "teardown_time": "(teardown|cleanup|cleaning)(time)?",
        "unit_time": "vgw02 durationper timecycle(manual)? (manual|default)duration "
        f"(unit|run|runtime|running|machine|cycle|process|processing|production)(time){_EACH}(time)?{_EACH} "
        f"(stuck|maschinen|bearbeitungs)zeit(time)?{_EACH} (operation|op|standard|std)time{_EACH}(time)? "
        f"(time|run|duration|dauer|temps|tiempo)(time)?{_EACH}(time)?{_EACH}",
        "labour_time": f"vgw03 (labou?r|personal)(time|zeit)?{_EACH}(time)?",
        "rate": "(run|production)?(rate|output|speed|throughput)?(unit|qty|parts|kg)?pertime "
        "(run|production)?(rate|speed|throughput)",
        "base_quantity": _BASE + " per",
        "batch": "(lot|batch)size",
        "fixed": "fixedtime",
        "position": "vornr (operation|op|step|sequence|seq|vorgang)(no|id|seq)? operationperactivity "
        "activity",
        **_CHOICE,
    },
    {
        "resource": "no",
        "alternative": "plnnr (head)?(routing|bom)(no|id|code)? headid headreference headcode",
        "load": "qty",
    },
)

_SPAN = "(per)?(day|workday|week|month|quarter|year|period|bucket|shift|tag|woche|monat|wk|d|jour|semaine)"
_OFTEN = "(daily|weekly|monthly|yearly|annual)?"
_CAPACITY = "(capacity|cap|kapazitat|capacite|capacidad|availability|available|avail)"
_AMOUNT = f"(time|unit)?(per{_MACHINE})?({_SPAN})?(per{_MACHINE})?(time)?"
RESOURCES = Kind(
    "resources",
    "resources? machines? work(centers?|stations?) capacit(y|ies) arbeitsplatze maschinen ressourcen "
    "kapazitat(en)? crhd",
    "",
    ({"resource"}, {"capacity", "shift_length"}),
    {
        "resource": _RESOURCE,
        "shift_length": "timepershift shift(time|length|duration)(time)?",
        "capacity": f"capacityeffective|effectivecapacity{_AMOUNT} capacitytotal "
        f"{_OFTEN}(total|net|regular|normal)?(working|operating|work|machine)?{_OFTEN}"
        f"time(available)?{_AMOUNT} "
        f"{_OFTEN}(total|net|regular|available|max)?{_CAPACITY}{_AMOUNT} kapaz unit{_SPAN} "
        "resourcecalendar(id)?",
        "overtime": "(overtime|ot|uberstunden)(cost|price|rate|premium|satz)+(per(time|unit))? "
        "costperovertime(time)? overtime(per(time|unit))?",
        "efficiency": "(time)?(efficiency|eff|effizienz|oee|performance)(pct|factor|rate)?",
        "utilization": "ngrad (capacity)?(utili[sz]ation|nutzungsgrad|uptime)(pct|rate)?|availabilitypct",
        "machines": "aznor (no|parallel|identical)?(machines|resources|lines|workstations|stations)(no)? "
        "(machine)?count (job|production|default)capacity noindividualcapacities anzahl(maschinen)? maximum",
        "shifts": "(no)?(shifts|schichten)(perday|pertag)?",
        "days": "(working|work)?days(perweek)? arbeitstage(perwoche)?",
        "opens": "begzt (shift)?starttime shiftstart",
        "closes": "endzt (shift)?(end|finish)time shiftend",
        "breaks": "(pause|breaks?|lengthbreaks)(time)?",
        "span": "per (time)?basis",
        "period": "(period|bucket|date|week|month|day|periode|datum|kw|woche|monat)(no|start|starting)?",
        "plant": _CHOICE["plant"],
        **_DATES,
    },
    {
        "resource": "no code name id",
        "name": f"{_MACHINE}?name {_MACHINE}(code|id)? code (description|ktext)",
        "valid_from": "from start",
        "valid_to": "to end until",
    },
)

_FAMILY = _label(
    f"({_SETUP}|{_THING})?(family|families|familie|famille|familia)",
    f"{_SETUP}group",
    "(supplier|vendor|lieferant|fournisseur|proveedor)",
)
_CHARGE = "(cost|charge|fee)(cost)?(per(delivery|order|setup|shipment))?(cost)?"
FAMILIES = Kind(
    "families",
    "(product|setup)?(families|family|familien) setupgroups",
    "",
    ({"family"}, {"product"}, {"setup", "setup_time"}),
    {
        "family": f"{_FAMILY} lifnr rfgrp",
        "product": f"{_PRODUCT} (products|items|members|parts|skus|materials)",
        "setup": f"(family|joint|major)({_SETUP}|order)?({_CHARGE})? "
        f"(delivery|freight|shipping|transport){_CHARGE} "
        f"(freight|lieferkosten|frachtkosten)(cost)? ({_SETUP}|(fixed)?order|ordering|fixed){_CHARGE} "
        "rustkosten setup",
        "setup_time": _SETUP_TIME,
        "resource": _RESOURCE,
        "plant": _CHOICE["plant"],
    },
    {"family": _label(f"{_THING}?group"), "setup": _CHARGE},
)

KINDS = (BILL, ROUTING, RESOURCES, FAMILIES)
# Of the items table, only what tells the unit in which a component is counted.
STOCK_UNITS = Kind(
    "items",
    "items? products? materials? parts artikel (item|material)master",
    "",
    ({"product"}, {"unit"}),
    {
        "product": _PRODUCT + " internalreference no",
        "unit": "(default|base|stock)?(uom|unitmeasure(code)?) meins baseunit (basis)?mengeneinheit "
        "unit einheit",
    },
    {},
)


@lru_cache(maxsize=2**12)
def spelled(name: str) -> str:
    for pattern, word in _ODOO_FIELDS:
        name = re.sub(pattern, word, name)
    name = re.sub(r"(?i)\b(hours?|min(ute)?s?|sec(ond)?s?|time) each\b", r"\1 per unit", name)
    words = durations.words(re.sub(r"(?<=\d)[,.](?=\d{3})", "", name).translate(_SIGNS))
    text = "".join("time" if word in durations.HOURS else _WORDS.get(word, word) for word in words)
    return text.replace("timetime", "time") if "overtimetime" not in text else text


def spellings(kind: Kind, names: Sequence[str]) -> list[tuple[str, ...]]:
    """Each name in full, and without a remark in brackets. Those outside a nested part start with `head`."""
    nested = [next(filter(None, (re.fullmatch(form, name) for form in _NESTED)), None) for name in names]
    own = [bool(found and re.fullmatch(kind.nested, found["group"].lower())) for found in nested]
    result: list[tuple[str, ...]] = []
    for name, found, is_own in zip(names, nested, own, strict=True):
        leaf, lead = (found["leaf"], "") if found else (name, "head" * any(own))
        forms = [leaf, re.sub(r"\(.*?\)|\[.*?\]", _unless_telling, leaf)]
        result.append(() if found and not is_own else tuple(lead + spelled(form) for form in forms))
    return result


def _unless_telling(remark: re.Match[str]) -> str:
    return remark[0] if re.search("^time|cost|pct|[cb]un$", spelled(remark[0])) else ""


@lru_cache(maxsize=2**8)
def _compiled(patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern) for pattern in patterns.split()]


def called(patterns: str, forms: Sequence[tuple[str, ...]], free: Collection[int]) -> list[int]:
    """The free columns that fit the first pattern that any fits."""
    for pattern in _compiled(patterns):
        for form in (0, 1):
            if found := [at for at in free if forms[at] and pattern.fullmatch(forms[at][form])]:
                return found
    return []


def names_sheet(kind: Kind, sheet: str) -> bool:
    name = "".join(_WORDS.get(word, word) for word in vocabulary.words(sheet) if not word.isdigit())
    return any(pattern.fullmatch(name) for pattern in _compiled(kind.sheets))
