"""The public names and signatures, which are a promise, and the layout of imports."""

import ast
import dataclasses
import inspect
import re
import sys
import typing
from pathlib import Path

import typer

import folljax as fj
from folljax.cli import app

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["models", "solvers", "simulate", "inference", "io", "report", "paper", "cli"]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("folljax")


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


def members(cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [name for base in cls.__mro__ if is_ours(base) for name in vars(base)]
    for name in sorted({name for name in (*fields, *own) if not name.startswith("_")}):
        value = getattr(cls, name, None)
        yield f"{cls.__name__}.{name}" + (
            signature(value) if callable(value) and is_ours(value) else ""
        )


def public(module, prefix):
    names = getattr(module, "__all__", None) or [n for n in vars(module) if not n.startswith("_")]
    for name in names:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def interface():
    """One line for each function, class, member of a class or result, and command-line flag."""
    lines = set()
    for name, value in public(fj, "fj"):
        made_by_users = not (
            inspect.isclass(value)
            and name in ("fj.Fit", "fj.Solution", "fj.SolveError", "fj.Study")
        )
        lines.add(
            name
            + (
                signature(value.__init__ if inspect.isclass(value) else value)
                if made_by_users
                else ""
            )
        )
        result = value if inspect.isclass(value) else inspect.signature(value).return_annotation
        result = (
            getattr(sys.modules[value.__module__], result, None)
            if isinstance(result, str)
            else result
        )
        for cls in typing.get_args(result) or [result]:
            if inspect.isclass(cls) and is_ours(cls):
                lines.update(members(cls))
    for name, command in typer.main.get_command(app).commands.items():
        lines.update(
            f"folljax {name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"
        )
    return sorted(lines)


def test_the_interface_is_the_one_promised():
    assert interface() == (ROOT / "tests" / "public_api.txt").read_text().splitlines()


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name, value in public(fj, "fj"):
        assert value.__doc__, name
        assert re.search(rf"`(\w+\.)?{name.split('.')[-1]}[`(]", page), name


def test_imports_point_only_up_the_layers():
    for rank, layer in enumerate(LAYERS):
        for file in (ROOT / "folljax" / layer).glob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == 2:
                    names = (
                        [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                    )
                    assert not set(names) & set(LAYERS[rank + 1 :]), f"{file.name}: {names}"
                elif isinstance(node, ast.Import | ast.ImportFrom):
                    assert not re.search(r"(from|import) folljax\b", ast.unparse(node)), file.name
