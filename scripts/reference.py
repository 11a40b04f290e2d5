"""`python -m scripts.reference` writes docs/reference.md from the docstrings, and lists their gaps."""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scripts import public

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"

_INTRODUCTION = """\
# Reference

Every public name, as `help` shows it after `import fastdyn as fd`. A heading without `fd.` is a class that
you get and do not make. This page is generated from the docstrings, by `./run python -m scripts.reference`.
"""
# By the package that defines a name, with the page that explains it at length.
_SECTIONS = {
    "core": ("Solving", "lot-sizing.md#the-result"),
    "lotsizing": ("Lot sizing", "lot-sizing.md"),
    "tables": ("Files", "files.md"),
    "streaming": ("Large catalogues", "large-catalogues.md"),
    "report": ("Figures", "command-line.md#the-figure"),
    "lp": ("Linear programs", "linear-programs.md"),
    "nlp": ("Nonlinear programs", "nonlinear.md"),
    "ocp": ("Optimal control", "optimal-control.md"),
    "models": ("Economic models", "models.md"),
    "convex": ("Convex control", "convex.md"),
}
_NAME = r"[A-Za-z_]\w*(?: ?\([^)]*\))?"
_ENTRY = re.compile(rf"({_NAME}(?:, {_NAME})*): (.*)", re.DOTALL)
_WIDTH = 110


def _escaped(text: str) -> str:
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"\*|(?<!\w)_|_(?!\w)|\[(?=[^\]]*\][(\[])", r"\\\g<0>", part) for part in parts[::2]]
    parts[::2] = [re.sub(r"<(?=\w)", "&lt;", part) for part in parts[::2]]
    return "".join(parts)


def _blocks(paragraph: str) -> Iterator[str]:
    """Prose, and entries such as `tol, max_iter: ...`, which go on in lines that are indented further."""
    pieces: list[tuple[int | None, str]] = []  # an entry's indent, or None for prose
    for line in paragraph.splitlines():
        indent, (above, before) = len(line) - len(line.lstrip()), pieces[-1] if pieces else (None, ".")
        goes_on = indent > above if above is not None else not before.endswith((".", ":"))
        if not goes_on and _ENTRY.match(line.lstrip()):
            pieces.append((indent, line.lstrip()))
        elif pieces and (goes_on or above is None):
            pieces[-1] = above, f"{before} {line}"
        else:
            pieces.append((None, line))
    for indent, text in pieces:
        if indent is not None and (entry := _ENTRY.match(text)):
            names = ", ".join(f"`{name}`" for name in re.findall(_NAME, entry[1]))
            yield f"- {names}: {_escaped(entry[2])}"
        else:
            yield _escaped(text)


def markdown(docstring: str) -> str:
    blocks: list[str] = []
    for paragraph in filter(str.strip, docstring.split("\n\n")):
        if all(line.startswith("    ") for line in paragraph.splitlines()):
            blocks.append(f"```text\n{textwrap.dedent(paragraph)}\n```")
        else:
            blocks += _blocks(paragraph)
    return re.sub(r"(?m)^(- .*)\n\n(?=- )", r"\1\n", "\n\n".join(blocks))


def _default(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_default, value))})"
    is_plain = value is None or type(value) in (bool, int, float, str)
    return repr(value).replace("'", '"') if is_plain else "…"


def _call(title: str, own: Any) -> str:
    words: list[str] = []
    for one in public.parameters(own):
        if one.kind is one.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        words.append(stars + one.name + ("" if one.default is one.empty else f"={_default(one.default)}"))
    return f"{title}({', '.join(words)})"


def _signature(title: str, own: Any) -> list[str]:
    if not public.parameters(own):
        return []
    return [f"```text\n{textwrap.fill(_call(title, own), _WIDTH, subsequent_indent='    ')}\n```"]


def _heading(title: str, own: Any) -> str:
    return f"Module `{title}`" if inspect.ismodule(own) else f"`{title}`"


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


def _entry(title: str, own: Any) -> Iterator[str]:
    yield f"### {_heading(title, own)}"
    yield from _signature(title, own) if title.startswith("fd.") else ()
    yield markdown(public.docstring(own))
    members = public.members(own) if inspect.isclass(own) else {}
    for name, member in members.items():
        if text := public.docstring(member):
            yield f"**`.{_call(name, member) if callable(member) else name}`**"
            yield markdown(text)


def page() -> str:
    entries = {f"fd.{name}": own for name, own in public.exported().items()} | public.returned()
    sections: dict[str, list[str]] = {package: [] for package in _SECTIONS}
    for title in sorted(entries, key=lambda title: title != "fd.solve"):
        own = entries[title]
        sections[(own.__name__ if inspect.ismodule(own) else own.__module__).split(".")[1]].append(title)
    blocks = [_INTRODUCTION, "| section | names |\n| --- | --- |"]
    for package, (name, _) in _SECTIONS.items():
        links = [f"[`{title}`](#{_anchor(_heading(title, entries[title]))})" for title in sections[package]]
        blocks[-1] += f"\n| {name} | {', '.join(links)} |"
    for package, (name, link) in _SECTIONS.items():
        blocks += [f"## {name}", f"[The manual]({link}) has examples."]
        blocks += [block for title in sections[package] for block in _entry(title, entries[title])]
    return "\n\n".join(block.rstrip() for block in blocks if block) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    sys.exit("\n".join(f"no docstring explains {name}" for name in public.unexplained()) or 0)
