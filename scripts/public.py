"""What the public interface consists of, and which parts of it no docstring explains."""

import ast
import enum
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Any, get_args

import fastdyn as fd

# "The rest is as in `Maintenance`" lets that docstring explain the rest.
_BORROWED = re.compile(r"(?:as in|those of|as for)\s+`(?:fd\.)?([\w.]+)`")


def exported(module: Any = fd, prefix: str = "") -> dict[str, Any]:
    found = {}
    for name in module.__all__:
        found[prefix + name] = own = getattr(module, name)
        if inspect.ismodule(own):
            found |= exported(own, f"{prefix}{name}.")
    return found


def _is_ours(kind: Any) -> bool:
    return inspect.isclass(kind) and kind.__module__.startswith("fastdyn.")


def returned() -> dict[str, type]:
    """The classes that are not exported but handed out: results, and what they or `prepare` give."""
    classes = {}  # for annotations that are text
    for module in pkgutil.walk_packages(fd.__path__, "fastdyn."):
        if not module.name.startswith(("fastdyn.__main__", "fastdyn.cli")):
            names = vars(import_module(module.name))
            classes |= {name: own for name, own in names.items() if _is_ours(own)}
    found: list[Any] = list(exported().values())
    known = len(found)
    for own in found:
        if inspect.isclass(own):
            more = own.__subclasses__() if issubclass(own, fd.Result) else []
            calls = [getattr(one, "fget", getattr(one, "func", one)) for one in members(own).values()]
            calls.append(getattr(own, "_prepare", None))
        else:
            more, calls = [], [own]
        for call in filter(inspect.isfunction, calls):
            kind = call.__annotations__.get("return")
            more += [classes.get(kind) if isinstance(kind, str) else kind, *get_args(kind)]
        found += [kind for kind in dict.fromkeys(filter(_is_ours, more)) if kind not in found]
    shown = [own for own in found[known:] if own.__doc__ or not own.__subclasses__()]  # not mere bases
    return {own.__name__: own for own in sorted(shown, key=lambda own: (own.__module__, own.__name__))}


def members(kind: type) -> dict[str, Any]:
    """Its own public methods and properties."""
    sorts = property, cached_property, classmethod, staticmethod
    return {
        name: getattr(own, "__func__", own)
        for name, own in vars(kind).items()
        if name[0] != "_" and (isinstance(own, sorts) or inspect.isfunction(own))
    }


def attributes(kind: type) -> list[str]:
    """Those that the class itself declares, or sets on `self`."""
    names = [*inspect.get_annotations(kind), *members(kind)]
    if issubclass(kind, enum.Enum):
        return [member.value for member in kind]
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names += [node.attr] * (ast.unparse(node.value) == "self")
    return [name for name in dict.fromkeys(names) if name[0] != "_"]


def parameters(own: Any) -> list[inspect.Parameter]:
    """Results, statuses and errors are not made by users."""
    if not callable(own) or (inspect.isclass(own) and issubclass(own, fd.Result | enum.Enum | Exception)):
        return []
    return [one for one in inspect.signature(own).parameters.values() if one.name not in ("self", "cls")]


def docstring(own: Any) -> str:
    """Not an inherited one, nor one that `dataclass` or `NamedTuple` made up."""
    text = inspect.cleandoc(own.__doc__ or "")
    return "" if text.startswith(f"{getattr(own, '__name__', '')}(") and inspect.isclass(own) else text


def unexplained() -> Iterator[str]:
    made, handed = exported(), returned()
    everything = made | handed

    def lacking(title: str, own: Any, names: list[str], around: str = "") -> Iterator[str]:
        text = docstring(own)
        if not (text or around):
            yield title
        text += "".join(
            f" {docstring(other)}"
            for name in _BORROWED.findall(text)
            for known, other in everything.items()
            if name in (known, known.rpartition(".")[2])
        )
        yield from (f"{title}: {name}" for name in names if not re.search(rf"\b{name}\b", f"{text} {around}"))

    for title, own in everything.items():
        names = [one.name for one in parameters(own)] if title in made else []
        if not inspect.isclass(own):
            yield from lacking(title, own, names)
            continue
        bases = [base for base in own.__mro__[1:] if _is_ours(base)]
        inherited = {name for base in bases if base in everything.values() for name in attributes(base)}
        described = {name: member for name, member in members(own).items() if docstring(member)}
        if title in handed or own in (fd.Result, fd.Status):
            names += [name for name in attributes(own) if name not in {*described, *inherited}]
        else:
            names += [name for name in members(own) if name not in described]
        yield from lacking(title, own, names)
        for name, member in described.items():
            yield from lacking(
                f"{title}.{name}", member, [one.name for one in parameters(member)], docstring(own)
            )
