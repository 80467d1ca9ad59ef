"""A likelihood as a PEtab problem (format 1), with the same value at the same parameters."""

import logging
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import petab.v1 as petab

from ..._files import protect
from ...inference.noise._base import Values
from ...inference.problem._likelihood import FLOOR
from ...inference.problem._parameter_map import is_observational
from ...inference.problem._problem import Problem
from ...models._compartments import Compartments
from ...models._structure import readout
from ._sbml import Sbml
from ._symbols import Symbols, display_name

# What something is in one group: a fixed number, or the identifier of a free parameter.
Cell = float | str
Rows = list[dict[str, Any]]


class Petab:
    """The SBML model and the four tables, with `theta` as the nominal values."""

    def __init__(self, problem: Problem, theta: Values) -> None:
        self._problem = problem
        self._symbols = symbols = Symbols(cast(Compartments, problem.model))
        self._nominal = problem.parameters.values(theta)

        source, defaults, *_ = problem.map.table
        addresses = problem.map.addresses
        column_of = symbols.assign(
            (address, i) for i, address in enumerate(addresses) if not is_observational(address)
        )
        self._ids = [self._free_id(entry, column_of) for entry in range(len(theta))]
        self._cells: dict[str, list[Cell]] = {
            address: [
                self._ids[entry] if entry >= 0 else float(default)
                for entry, default in zip(source[:, i], defaults[:, i], strict=True)
            ]
            for i, address in enumerate(addresses)
        }

        # By itself, the SBML file is then the model of the first group.
        first = np.where(source[0] >= 0, self._nominal[source[0]], defaults[0])
        self._overrides: dict[str, list[Cell]] = {}
        for slot, column in column_of.items():
            symbols.values[slot], cells = first[column], self._cells[addresses[column]]
            if set(cells) != {float(first[column])}:
                symbols.varied.add(slot)
                if set(cells) != {symbols.ids[slot]}:
                    self._overrides[symbols.ids[slot]] = cells
        self._sbml = Sbml(symbols, limit=problem.method == "limit", unit=problem.counts.unit)
        self._conditions = [symbols.new_id(f"group {g or 'all'}") for g in problem.counts.groups]
        # Each offset has its own observable, as few tools take a factor that differs row by row.
        offsets = problem.likelihood.design.offset.tolist()
        self._observed = list(zip(problem.counts.stage.tolist(), offsets, strict=True))
        self._observables = {
            key: symbols.new_id(f"count {key[0]}") for key in dict.fromkeys(self._observed)
        }

        # PEtab rejects a parameter that nothing mentions, such as "g" where each stage has its own.
        columns = [*self._overrides.values(), *map(self._sampling, problem.counts.stages)]
        used = {cell for cells in (*columns, self._cells["sigma"]) for cell in cells}
        used |= {symbols.ids[slot] for slot in symbols.varied}
        for id, name, value in zip(self._ids, problem.parameters.names, self._nominal, strict=True):
            if id not in used:
                self._sbml.add_parameter(id, name, value, "dimensionless")

    def write(self, folder: Path) -> None:
        """Write the problem's files, and have PEtab's own linter read them back."""
        (folder / "model.xml").write_bytes(self._sbml.text().encode())
        tables = {
            "condition": self._condition_rows(),
            "observable": self._observable_rows(),
            "measurement": self._measurement_rows(),
            "parameter": self._parameter_rows(),
        }
        for name, rows in tables.items():
            pd.DataFrame(rows).to_csv(folder / f"{name}s.tsv", sep="\t", index=False)
        petab.create_problem_yaml(
            sbml_files=folder / "model.xml",
            condition_files=folder / "conditions.tsv",
            measurement_files=folder / "measurements.tsv",
            parameter_file=folder / "parameters.tsv",
            observable_files=folder / "observables.tsv",
            yaml_file=folder / "problem.yaml",
        )
        _lint(folder / "problem.yaml")

    def _free_id(self, entry: int, column_of: dict[int, int]) -> str:
        """The model's own identifier if the entry is just that number, in all groups."""
        parameters, symbols = self._problem.parameters, self._symbols
        name, address = parameters.names[entry], parameters.addresses[entry]
        if name != address or is_observational(address):
            return symbols.new_id(name)
        column = self._problem.map.addresses.index(address)
        slots = symbols.at(address)
        everywhere = len(parameters.groups[entry]) == len(self._problem.counts.groups)
        if everywhere and len(slots) == 1 and column_of[slots[0]] == column:
            return symbols.ids[slots[0]]
        return symbols.new_id(f"{name} shared")

    def _sampling(self, label: str) -> list[Cell]:
        return self._cells.get(f"sampling.{label}", self._cells["sampling"])

    def _is_sampled(self, label: str) -> bool:
        return set(self._sampling(label)) != {1.0}

    def _condition_rows(self) -> Rows:
        return [
            {"conditionId": id, "conditionName": _name(self._problem.counts.groups[i] or "all")}
            | {target: cells[i] for target, cells in self._overrides.items()}
            for i, id in enumerate(self._conditions)
        ]

    def _observable_rows(self) -> Rows:
        rows, log = [], self._problem.noise == "lognormal"
        for (label, offset), id in self._observables.items():
            links = readout(self._problem.model, label).nonzero()[0]
            formula = " + ".join(self._sbml.species[link] for link in links)
            if self._is_sampled(label):
                formula = f"observableParameter1_{id} * ({formula})"
            if offset != 1:
                formula = f"{offset!r} * ({formula})"
            rows.append(
                {
                    "observableId": id,
                    "observableName": _name(label),
                    "observableFormula": f"{formula} + {FLOOR}" if log else formula,
                    "observableTransformation": "log" if log else "lin",
                    "noiseFormula": f"noiseParameter1_{id}",
                    "noiseDistribution": "normal",
                }
            )
        return rows

    def _measurement_rows(self) -> Rows:
        counts, rows = self._problem.counts, []
        groups = np.searchsorted(self._problem.counts.groups, counts.group)
        sampled = {label for label in counts.stages if self._is_sampled(label)}
        for (label, offset), group, age, count in zip(
            self._observed, groups, counts.age, counts.count, strict=True
        ):
            row = {
                "observableId": self._observables[label, offset],
                "simulationConditionId": self._conditions[group],
                "time": age - self._problem.model.t0,
                "measurement": count,
                "noiseParameters": self._cells["sigma"][group],
            }
            if label in sampled:
                row["observableParameters"] = self._sampling(label)[group]
            rows.append(row)
        return rows

    def _parameter_rows(self) -> Rows:
        parameters, rows = self._problem.parameters, []
        lower, upper = parameters.values(parameters.lower), parameters.values(parameters.upper)
        for i, id in enumerate(self._ids):
            # The linter takes an end at log(1) = 0 for a bound of 0, and rejects it.
            starts = (parameters.box[0, i] or 1e-30, parameters.box[1, i] or -1e-30)
            row = {
                "parameterId": id,
                "parameterName": _name(parameters.names[i]),
                "parameterScale": "log" if parameters.log[i] else "lin",
                "lowerBound": _tidy(lower[i]),
                "upperBound": _tidy(upper[i]),
                "nominalValue": _tidy(np.clip(self._nominal[i], lower[i], upper[i])),
                "estimate": 1,
                "initializationPriorType": "parameterScaleUniform",
                "initializationPriorParameters": ";".join(map(str, starts)),
            }
            if np.isfinite(parameters.prior[:, i]).all():
                row["objectivePriorType"] = "parameterScaleNormal"
                row["objectivePriorParameters"] = ";".join(map(str, parameters.prior[:, i]))
            rows.append(row)
        return rows


def _lint(file: Path) -> None:
    # Below the level of errors, the linter remarks on optional tables that are absent.
    logger = logging.getLogger(petab.lint_problem.__module__)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        if petab.lint_problem(petab.Problem.from_yaml(file)):
            raise RuntimeError("PEtab's linter rejects the exported problem, so it was not kept")
    finally:
        logger.setLevel(level)


def _name(text: str) -> str:
    return protect(display_name(text))


def _tidy(value: float) -> float:
    """Without the last digits, which the way through a logarithm leaves ragged."""
    return float(f"{value:.14g}")
