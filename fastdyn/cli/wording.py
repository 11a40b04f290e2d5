"""The library's messages, with each argument spelled as its flag."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fastdyn.core.errors import InputError

_JOINED = (
    "initial_stock|safety_stock|lead_time|min_lot|max_lot|lot_multiple|max_stock|unit_time|setup_time|"
    "max_iter|time_limit|max_states|tol"
)
# These are also plain words, so they count only where a message names an argument.
_PLAIN = "setup|holding|unit|cost|backlog|capacity|overtime|freeze|start|seed|threads"
_LEADS = ("shorten", "allow", "Allow", "Give", "give", "Raise", "raise", "Add", "add", "without", "handle")
_BEFORE = "|".join(["^", "(?<=combined with )", "(?<=_time and )", *(f"(?<={word} )" for word in _LEADS)])
_NAME = f"(?:{_JOINED}|{_PLAIN})"
_PATTERN = re.compile(
    r"""(?P<label>(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"))"""
    rf"|(?:(?:{_BEFORE})(?:{_PLAIN})|\b(?:{_JOINED}))\b(?:, {_NAME}\b)*"
)
_PHRASES = {
    'method="auto"': "--method auto",
    'use "auto"': "use --method auto",
    "cost.scale": "the scale of --cost",
    "cost.exponent": "the exponent of --cost",
    "cost.offset": "the offset of --cost",
    "cost.breaks": "the breaks of --cost",
    "cost.prices": "the prices of --cost",
    "Pass that plan as start": "Give that plan as --start",
    "on states was reached": "on states (--max-states) was reached",
    "The limit on states or": "The limit on states (--max-states) or",
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(message: str) -> str:
    """Quoted labels are left alone: a product may be called 'min_lot'."""

    def spell(found: re.Match[str]) -> str:
        return found["label"] or "--" + found[0].replace("_", "-").replace(", ", ", --")

    for phrase, words in _PHRASES.items():
        message = message.replace(phrase, words)
    return _PATTERN.sub(spell, message)


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(as_flags(str(error))) from None


def spelled(message: str, names: Sequence[str]) -> str:
    """For a command whose flags are these arguments. A plain word counts only as the message's subject."""
    for name in names:
        pattern = rf"(?<![\w-]){name}\b" if "_" in name else rf"^{name}(?=[:\[]| is | has )"
        message = re.sub(pattern, flag_of(name), message)
    return message.replace("Use the direct method", "Use --method direct")


@contextmanager
def spelling(names: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(spelled(str(error), names)) from None
