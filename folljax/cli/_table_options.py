"""The options of `read_counts` as flags, for every command that reads a table."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Tables = Annotated[
    list[Path],
    typer.Argument(metavar="TABLE...", help="Text table, workbook or Prism file, or several."),
]


def _flag(
    name: str, metavar: str, text: str, kind: Any = str, panel: str = "Reading the table"
) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}", metavar=metavar or None, help=text, rich_help_panel=panel
    )
    hint: Any = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)


_LAYOUT, _DESIGN = "Stating the layout", "Stating the design"
_FLAGS = (
    _flag("sheet", "NAME", "Sheet, by name or counted from 1. Can be repeated.", list[str]),
    _flag("age", "COLUMN", "Column of ages, or one age for all, such as 5m."),
    _flag("stage", "COLUMN", "Column of stages, or one stage for all."),
    _flag("count", "COLUMN", "Column of counts or means."),
    _flag(
        "stages",
        "NAMES",
        "Stages to read, as in 'PF=primordial,Primary'. Can be repeated.",
        list[str],
    ),
    _flag("group", "COLUMN", "Column of groups, or '' for none. Can be repeated.", list[str]),
    _flag("animal", "COLUMN", "Column of animal IDs, or '' for none."),
    _flag("n", "COLUMN", "Column of animals per mean, or their number."),
    _flag("sd", "COLUMN", "Column of standard deviations."),
    _flag("sem", "COLUMN", "Column of standard errors."),
    _flag("spread", "KIND", "sd or sem: the 15 in '120 +/- 15'."),
    _flag("unit", "NAME", "Unit of age: day, week, month or year."),
    _flag("birth", "DAYS", "Days from conception to birth, for ages such as E18.5.", float),
    _flag("factor", "NUMBER", "What raw counts are multiplied by, or its column."),
    _flag("decimal", "MARK", "Decimal mark: '.' or ','."),
    _flag("encoding", "NAME", "Text encoding, such as cp1251."),
    _flag("bins", "EDGES", "Count diameters in these classes, as in 20,60,150."),
    _flag("cells", "RANGE", "Read only this range, such as B3:G40.", panel=_LAYOUT),
    _flag("header_rows", "N", "Rows of headings; 0 for none.", int, _LAYOUT),
    _flag("transpose", "", "The headings run down the first column.", bool, _LAYOUT),
    _flag(
        "columns",
        "ROLES",
        "Roles by letter or heading, as in A=animal,B=group,C=primordial. Can be repeated.",
        list[str],
        _LAYOUT,
    ),
    _flag("layout", "FILE", "Apply a layout that --save-layout wrote.", Path, _LAYOUT),
    _flag("cluster", "COLUMN", "Column of litters or cages, or '' for none.", list[str], _DESIGN),
    _flag("block", "COLUMN", "Column of cohorts or observers, or '' for none.", list[str], _DESIGN),
    _flag("per", "COLUMN", "Column of sections, area or volume, or '' for none.", str, _DESIGN),
)


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags. Those that are set reach its `**reading`, for `read_counts`."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        for flag in _FLAGS:
            if (value := options.get(flag.name)) is None or value is False or value == []:
                options.pop(flag.name, None)
        if "stages" in options:
            options["stages"] = [name for text in options["stages"] for name in _split(text)]
        if len(options.get("sheet", ())) == 1:
            (options["sheet"],) = options["sheet"]
        command(*arguments, **options)

    # Typer finds a command's flags in its signature and its annotations.
    *own, _reading = inspect.signature(command).parameters.values()
    parameters = [*own, *_FLAGS]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _split(flag: str) -> list[str]:
    """Split at commas outside brackets, which leaves a name like "Primary (n, left)" whole."""
    return [name.strip() for name in re.split(r",(?![^()\[\]]*[)\]])", flag)]
