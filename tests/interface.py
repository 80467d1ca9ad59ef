"""The public interface as one Python stub, and what one stub breaks of another.

`python tests/interface.py` prints the stub of whichever folljax Python finds.
"""

import ast
import functools
import inspect
import pkgutil
import textwrap
from pathlib import Path

import griffe
import typer

import folljax as fj
from folljax.cli import app

# Users only receive the other classes, so their constructors are no promise.
MADE_BY_USERS = {
    *("Compartments", "Continuum", "Switch", "Removal", "Spline", "Window", "TwoBumps"),
    *("Counts", "Free", "Densities", "Problem", "ByAge", "Wave", "Step", "Bump", "Hill"),
}
# Methods that only folljax's own folders call, as docs/api.md says. They give users nothing.
FOR_OUR_OWN_USE = {"Model.chain", "Continuum.chain"}
DESCRIPTORS = (property, functools.cached_property, classmethod, staticmethod)
OPERATORS = {"__add__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("folljax")


def is_public(name):
    return not name.startswith("_") or name in OPERATORS


def exported(module):
    names = getattr(module, "__all__", None) or filter(is_public, vars(module))
    return {name: getattr(module, name) for name in sorted(names)}


def public(module=fj):
    """Every public function and class, by its name below `fj`."""
    found = {}
    for name, value in exported(module).items():
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": each for inner, each in public(value).items()}
        else:
            found[name] = value
    return found


def described():
    """Every public function and class, with the methods and properties that are ours."""
    found = public()
    for name, cls in public().items():
        for base in filter(is_ours, reversed(getattr(cls, "__mro__", ()))):
            for own, member in vars(base).items():
                routine = inspect.isfunction(member) or isinstance(member, DESCRIPTORS)
                if routine and not own.startswith("_"):
                    found[f"{name}.{own}"] = getattr(member, "__func__", member)
    return found


def received(things):
    """Our classes that `things` return or hold, however deeply, each with one place that does.

    Annotations are read from the source, as many name what is imported for type checkers only.
    """
    package = griffe.load(
        "folljax", search_paths=[Path(fj.__file__).parents[1]], try_relative_path=False
    )
    waiting = [(f"{thing.__module__}.{thing.__qualname__}", "") for thing in things]
    seen, found = set(), {}
    while waiting:
        path, place = waiting.pop()
        if not path.startswith("folljax.") or path in seen:
            continue
        seen.add(path)
        thing = package[path.removeprefix("folljax.")]
        if thing.is_alias:
            waiting.append((thing.target_path, place))
            continue
        if thing.is_class:
            found[pkgutil.resolve_name(path)] = place
            members = [each for name, each in thing.all_members.items() if is_public(name)]
            members = [each.final_target if each.is_alias else each for each in members]
            hints = [
                (each.annotation, each.path)
                for each in members
                if not each.is_class and f"{each.parent.name}.{each.name}" not in FOR_OUR_OWN_USE
            ]
        elif thing.is_function:
            hints = [(thing.returns, path)]
        else:
            hints = [(thing.value, place)]  # Another name for a type.
        waiting += [
            (part.canonical_path, where)
            for hint, where in hints
            if isinstance(hint, griffe.Expr)
            for part in hint.iterate(flat=True)
            if isinstance(part, griffe.ExprName)
        ]
    return found


def stub():
    """Modules appear as classes, and each command as a function whose keywords are its flags."""
    hidden = set(received(public().values())) - set(public().values())
    lines = _module(fj, hidden)
    program = typer.main.get_command(app)
    commands = {"folljax": program, **program.commands}
    lines += _block("command_line", [_command(*each) for each in sorted(commands.items())])
    return "".join(f"{_wrapped(line)}\n" for line in lines)


def breaks(old, new):
    """What a program written against the stub `old` would miss in the stub `new`."""
    before, after = (griffe.visit("fj", Path("fj.pyi"), text) for text in (old, new))
    found = set()
    for breakage in griffe.find_breaking_changes(before, after):
        values = (breakage.old_value, breakage.new_value)
        name = next((f"({v.name})" for v in values if isinstance(v, griffe.Parameter)), "")
        found.add(f"{breakage.obj.path}{name}: {breakage.kind.value}")
    return sorted(found | set(_lost_arguments(before, after)))


def _lost_arguments(before, after):
    """griffe lets `**values` stand in for a lost keyword, which `sweep` would then misread."""
    for name in before.members.keys() & after.members.keys():
        old, new = before[name], after[name]
        if old.is_function and new.is_function:
            for lost in {p.name for p in old.parameters} - {p.name for p in new.parameters}:
                yield f"{old.path}({lost}): {griffe.BreakageKind.PARAMETER_REMOVED.value}"
        else:
            yield from _lost_arguments(old, new)


def _module(module, hidden):
    """Types that users receive but cannot name are listed where they should be exported."""
    home = lambda cls: fj.paper if cls.__module__.startswith("folljax.paper") else fj  # noqa: E731
    names = exported(module) | {cls.__name__: cls for cls in hidden if home(cls) is module}
    lines = []
    for name, value in sorted(names.items()):
        if inspect.ismodule(value):
            lines += _block(name, _module(value, hidden))
        else:
            lines += _class(name, value) if inspect.isclass(value) else [_function(name, value)]
    return lines


def _class(name, cls):
    ours = [base for base in cls.__mro__ if is_ours(base)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names = sorted(filter(is_public, names))
    methods = [name for name in names if inspect.isroutine(inspect.getattr_static(cls, name, None))]
    methods = [name for name in methods if callable(getattr(cls, name))]
    fields = [name for name in names if name not in methods]
    lines = [" = ".join([*fields, "..."])] if fields else []
    if issubclass(cls, tuple):
        # A program may unpack it, so the order and number of its fields are promised too.
        lines.append(f"def __new__({', '.join(cls._fields)}): ...")
    elif name in MADE_BY_USERS:
        lines.append(_function("__init__", cls.__init__))
    lines += [_function(name, getattr(cls, name)) for name in methods]
    return _block(f"{name}({cls.__base__.__name__})" if issubclass(cls, Exception) else name, lines)


def _function(name, function):
    parameters = [
        each.replace(annotation=each.empty, default=_plain(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"def {name}{inspect.Signature(parameters)}: ..."


def _command(name, command):
    """A flag such as `--per-group` becomes `__per_group`."""
    arguments, flags = [], []
    for each in command.params:
        default = "" if each.required else f"={_plain(each.default)!r}"
        if each.param_type_name == "argument":
            arguments.append(each.name + default)
        else:
            spellings = [*each.opts, *each.secondary_opts]
            flags += [flag.replace("_", "__").replace("-", "_") + default for flag in spellings]
    parts = [*arguments, *(["*", *flags] if flags else [])]
    return f"def {name.replace('-', '_')}({', '.join(parts)}): ..."


def _plain(default):
    """A default whose `repr` is valid Python, and the same on every system."""
    if isinstance(default, Path):
        return default.as_posix()
    try:
        ast.parse(repr(default))
    except SyntaxError:
        return default if default is inspect.Parameter.empty else type(default).__name__
    return default


def _block(name, lines):
    return [f"class {name}:", *(f"    {line}" for line in lines or ["..."])]


def _wrapped(line):
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    parts = textwrap.wrap(line, 98, subsequent_indent=indent, break_on_hyphens=False)
    return ("\n" if line.lstrip().startswith("def ") else " \\\n").join(parts)


if __name__ == "__main__":
    print(stub(), end="")
