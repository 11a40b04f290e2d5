"""The reference is current and complete."""

import re

import fastdyn as fd
from scripts import public, reference


def test_it_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run python -m scripts.reference"


def test_every_name_argument_and_attribute_is_explained():
    assert list(public.unexplained()) == []


def test_what_a_docstring_leaves_out_is_noticed(monkeypatch):
    result = public.returned()["LotSizingResult"]
    monkeypatch.setattr(fd.solve, "__doc__", fd.solve.__doc__.replace("callback", ""))
    monkeypatch.setattr(result, "__doc__", re.sub(r"\bproduction\b", "", result.__doc__))
    monkeypatch.setattr(fd.plot, "__doc__", None)
    assert {"solve: callback", "LotSizingResult: production", "plot"} <= set(public.unexplained())


def test_a_docstring_becomes_markdown():
    text = "Costs a*b, where\nnote: is prose.\n\n    x_t = 1\n\n"
    text += "These:\n  a, f(x, y): one\n    more: too.\nb: `c*d`.\nEnd."
    assert reference.markdown(text).splitlines() == [
        *(r"Costs a\*b, where note: is prose.", "", "```text", "x_t = 1", "```", "", "These:", ""),
        *("- `a`, `f(x, y)`: one more: too.", "- `b`: `c*d`.", "", "End."),
    ]
