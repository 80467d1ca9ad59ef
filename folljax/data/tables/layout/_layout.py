"""The whole layout of a table, and its TOML."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ...._formats import FORMAT, check_format, toml_key, toml_value
from ._plain import aside_from, aside_plain, block_from, block_plain, changed_fields, checked_fields
from ._record import Aside, Block


@dataclasses.dataclass(frozen=True)
class Layout:
    """The blocks and asides of all sheets, and what holds for them all."""

    blocks: tuple[Block, ...] = ()
    asides: tuple[Aside, ...] = ()
    unread_sheets: tuple[str, ...] = ()  # any other that the blocks do not name gets a warning
    transpose: bool = False
    stages: tuple[str, ...] = ()  # that are healthy whatever their names, in this order
    totals: tuple[str, ...] = ()  # stages to leave out where their parts stand beside them
    ids_restart: bool = False  # whether IDs that start again from 1 are other animals
    labelled_means: bool = False  # whether a count under "WT (n=4)" is a mean of four
    # What the user stated, as options of `read_counts`. `apply` reads those named in SETTINGS.
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The tables of the layout's file, as plain data."""
        found = changed_fields(self)
        if asides := found.pop("asides", None):
            found["aside"] = [aside_plain(each, turned=self.transpose) for each in asides]
        blocks = found.pop("blocks")
        return found | {"block": [block_plain(each, turned=self.transpose) for each in blocks]}


def layout_lines(plain: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The TOML of `Layout.to_dict`, a line to a column. `prefix` names its parent table."""

    def entries(table: Mapping[str, Any]) -> list[str]:
        lines = []
        for key, value in table.items():
            if key in ("skip", "keep", "aside"):
                lines += [f"{key} = [", *(f"  {toml_value(each)}," for each in value), "]"]
            else:
                lines.append(f"{toml_key(key)} = {toml_value(value)}")
        return lines

    lines = entries({key: value for key, value in plain.items() if key != "block"})
    for block in plain["block"]:
        own = {key: value for key, value in block.items() if key != "columns"}
        lines += ["", f"[[{prefix}block]]", *entries(own)]
        lines += ["", f"[{prefix}block.columns]", *entries(block["columns"])]
    return lines


def layout_from(plain: Mapping[str, Any], source: str) -> Layout:
    """Undo `Layout.to_dict`. An error names the `source` and the place in it."""
    check_format(plain.get("format", FORMAT), source)
    place = source
    try:
        own = {
            key: value for key, value in plain.items() if key not in ("format", "block", "aside")
        }
        fields = checked_fields(Layout, own)
        if not isinstance(fields.get("options", {}), Mapping):
            raise ValueError("options must be a table")
        if not plain.get("block"):
            raise ValueError("it has no [[block]] of counts")
        for key, read in {"block": block_from, "aside": aside_from}.items():
            if not isinstance(tables := plain.get(key, []), list):
                raise ValueError(f"write [[{key}]], in two pairs of brackets")
            regions = []
            for k, table in enumerate(tables, 1):
                place = f"{source}, {key} {k}"
                regions.append(read(table, turned=fields.get("transpose", False)))
            fields[f"{key}s"] = tuple(regions)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
    if not any(block.counts for block in fields["blocks"]):
        raise ValueError(f"{source}: no block has counts")
    return Layout(**fields)
