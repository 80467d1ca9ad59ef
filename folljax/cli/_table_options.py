"""The options of `read_counts` as flags, for every command that reads a table.

A command declares each as `sheet: Sheet = None` and so on, under the reader's own names, and
passes `reader_options(locals())` to `read_counts`.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import typer

NAMES = (
    *("sheet", "age", "stage", "count", "stages", "group", "animal"),
    *("n", "sd", "sem", "spread", "unit", "decimal", "encoding"),
)


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(
        f"--{name}",
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel="Reading the table",
    )


Sheet = Annotated[str | None, _option("sheet", "NAME", "Sheet, by name or counted from 1.")]
Age = Annotated[str | None, _option("age", "COLUMN", "Column of ages.")]
Stage = Annotated[str | None, _option("stage", "COLUMN", "Column of stages in a long table.")]
Count = Annotated[str | None, _option("count", "COLUMN", "Column of counts or means.")]
Stages = Annotated[
    list[str] | None,
    _option("stages", "NAMES", "Stages to read, as in 'PF=primordial,Primary'. Can be repeated."),
]
Group = Annotated[
    list[str] | None,
    _option("group", "COLUMN", "Column of groups, or '' for none. Can be repeated."),
]
Animal = Annotated[str | None, _option("animal", "COLUMN", "Column of animal IDs, or '' for none.")]
N = Annotated[str | None, _option("n", "COLUMN", "Column of animals per mean, or their number.")]
Sd = Annotated[str | None, _option("sd", "COLUMN", "Column of standard deviations.")]
Sem = Annotated[str | None, _option("sem", "COLUMN", "Column of standard errors.")]
Spread = Annotated[str | None, _option("spread", "KIND", "sd or sem: the 15 in '120 +/- 15'.")]
Unit = Annotated[str | None, _option("unit", "NAME", "Unit of age: day, week, month or year.")]
Decimal = Annotated[str | None, _option("decimal", "MARK", "Decimal mark: '.' or ','.")]
Encoding = Annotated[str | None, _option("encoding", "NAME", "Text encoding, such as cp1251.")]


def reader_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `read_counts` among a command's arguments, without those left unset."""
    options = {name: arguments[name] for name in NAMES if arguments.get(name) not in (None, [])}
    if "stages" in options:
        options["stages"] = [name for flag in options["stages"] for name in _split(flag)]
    return options


def _split(flag: str) -> list[str]:
    """Split at commas outside brackets, which leaves a name like "Primary (n, left)" whole."""
    return [name.strip() for name in re.split(r",(?![^()\[\]]*[)\]])", flag)]
