"""From a hypothesis's vector of free parameters to each group's values."""

import dataclasses
import functools
import math

import numpy as np

from ...inference.fit._scoring import Region
from ...inference.noise._base import Values
from ...inference.problem._likelihood import Assignment, Likelihood, Scales
from ._family import LOSSES, Family
from ._hypothesis import EVERYTHING, Hypothesis

# How far a value may move from the typical one.
_REACH = 1e4
# A value that may be 0 is linear below this share of the typical one, and logarithmic above.
_LINEAR_BELOW = 0.2
_MAY_BE_ZERO = ("g0", "K10", "g", "x")


class Layout:
    """Each value in the table of groups by columns is a constant times up to two free parameters.

    The second one is a factor that several values share, which `Problem` cannot express. Where the
    groups are alike, the table has one row.

    Attributes:
        source, factor: For each value, the entries of theta; -1 for none.
        lower, upper: Bounds on theta.
        rows: Each group's row of the table.
        spreads: The entries that are the noise's spreads.
    """

    def __init__(self, family: Family, hypothesis: Hypothesis) -> None:
        self.family, self.hypothesis = family, hypothesis
        groups, structure = len(family.counts.groups), hypothesis.structure
        self.rows = np.arange(groups) * bool(hypothesis.differences)
        self.reference = int(self.rows[family.reference])
        shape = (self.rows.max() + 1, len(family.columns))
        self.source, self.factor = np.full(shape, -1), np.full(shape, -1)
        self.constant = np.zeros(shape)
        self._entries: list[tuple[float, float, float]] = []

        for name in ("g0.rate", *LOSSES, *(f"a.{family.stages[i]}" for i in structure.signal)):
            if name in family.columns:
                self.constant[:, family.columns[name]] = family.typical[name]
        shared = self._processes()
        if family.pool_only:
            self.constant[:, family.columns[family.atresia[0]]] = 1.0
        for names in (*shared, *([name] for name in family.noise.spreads)):
            self._free(names, slice(None))
        for name in family.rates if family.treated_at is not None else ():
            for table in (self.source, self.constant):
                table[:, family.columns[f"after.{name}"]] = table[:, family.columns[name]]
        for row in (row for row in range(shape[0]) if row != self.reference):
            self._own_values(row, shared)

        self.scale, self.lower, self.upper = np.array(self._entries).T
        self.size, self._scales = len(self._entries), Scales(self.scale == 0, self.scale)
        self.region = Region(self.lower, self.upper, np.ones(self.size))
        self.spreads = [int(self.source[0, family.columns[x]]) for x in family.noise.spreads]
        default = np.where(self.source < 0, self.constant, 0.0)
        self._table = Assignment(self.source, default, self.constant, self.factor)

    def table(self, theta: Values) -> tuple[Values, Values]:
        """The values, and their slopes by theta along a last axis."""
        values, (row, entry) = self._scales.values(theta), np.indices((len(self.source), self.size))
        slopes = self._table.slopes(values, row.ravel(), entry.ravel()).reshape(*row.shape, -1)
        return self._table(values), slopes.mT * self._scales.slopes(theta)

    def since_start(self, ages: Values) -> Values:
        """The ages as the solves count them."""
        return np.maximum(ages - self.family.start(self.hypothesis.structure), 0)

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """That of the counts under the hypothesis."""
        plain = self.family.problem.likelihood
        counting = plain.counting.source.copy()
        counting[:, : len(self.spreads)] = self.spreads
        return dataclasses.replace(
            plain,
            scales=self._scales,
            jumps=np.zeros(self.size, bool),
            vectors=self._vectors(),
            variant=self.rows,
            counting=plain.counting._replace(source=counting),
            design=plain.design._replace(ages=self.since_start(np.unique(self.family.counts.age))),
        )

    def _vectors(self) -> Assignment:
        """The model's vector for each row of the table."""
        family, slots = self.family, self.family.slots
        default = np.tile(family.problem.likelihood.simulator.vector, (len(self.source), 1))
        default[:, family.event_ages] = (family.treated_at or 0) - family.start(
            self.hypothesis.structure
        )
        source, factor = np.full((2, *default.shape), -1)
        weight, own = np.ones(default.shape), self._table.at(np.s_[:, : len(slots)])
        source[:, slots], default[:, slots], weight[:, slots], factor[:, slots] = own
        # The table holds the share that survives a loss, and the model the share that is lost.
        lost = slots[np.isin(list(family.columns)[: len(slots)], list(LOSSES))]
        default[:, lost], weight[:, lost] = 1 - default[:, lost], -weight[:, lost]
        return Assignment(source, default, weight, factor)

    def theta(self, table: Values) -> Values:
        """The point that comes closest to a table with a row for each group."""
        source, factor, constant = (x[self.rows] for x in (self.source, self.factor, self.constant))
        plain = (source >= 0) & (factor < 0)
        entry, values = source[plain], table[plain] / constant[plain]
        scale = self.scale[entry]
        own = np.where(scale > 0, np.arcsinh(values / (scale + 1e-300)), np.log(values + 1e-300))
        number = np.bincount(entry, minlength=self.size)
        theta = np.bincount(entry, own, self.size) / np.maximum(number, 1)
        for k in np.flatnonzero(number == 0):
            row, columns = np.nonzero(factor == k)
            sums = [table[x, columns].sum() + 1e-300 for x in (row, self.family.reference)]
            theta[k] = np.clip(math.log(sums[0] / sums[1]), -2, 2)
        return np.clip(theta, self.lower, self.upper)

    def _processes(self) -> list[list[str]]:
        """The names that each free parameter of the structure sets."""
        family, structure = self.family, self.hypothesis.structure
        names = ["x0", "f0", *family.growth]
        names += ["g0"] * structure.pool_death + ["K10"] * bool(structure.signal)
        names += ["g0.height", "g0.rate"] * structure.early_loss
        names += [f"x.{stage}" for stage in family.stages] * structure.filled
        names += family.atresia * structure.per_stage
        whole = not structure.per_stage and not family.pool_only
        return [[name] for name in names] + [family.atresia] * whole

    def _own_values(self, row: int, shared: list[list[str]]) -> None:
        family, (structure, differences, held) = self.family, self.hypothesis
        untreated = family.treated_at is None
        if differences == EVERYTHING:
            rates = [[f"after.{x}" for x in names] for names in shared if names[0] in family.rates]
            losses = [[name] for name in LOSSES if name in family.processes()]
            for names in shared if untreated else rates + losses:
                if names != ["g0.rate"]:
                    self._free(names, row)
            return
        # Growing stages turn over quickly, so any cause has marked them by the first count.
        for stage in family.stages * (untreated and structure.filled):
            self._free([f"x.{stage}"], row)
        for process in differences:
            names = family.covered(process)
            columns = [family.columns[name] for name in names]
            if held and held[:2] == (process, row):
                self.constant[row, columns] = held[2]
            elif process == "g" and structure.per_stage:
                self.factor[row, columns] = len(self._entries)
                self._entries.append((0.0, -math.log(_REACH), math.log(_REACH)))
            else:
                self._free(names, row)

    def _free(self, names: list[str], rows: int | slice) -> None:
        family, name = self.family, names[0].removeprefix("after.")
        columns = [family.columns[x] for x in names]
        self.source[rows, columns], self.constant[rows, columns] = len(self._entries), 1.0
        lower, upper = bounds(family, name)
        if name.partition(".")[0] in _MAY_BE_ZERO and name != "g0.rate":
            scale = _LINEAR_BELOW * family.typical[name]
            self._entries.append((scale, 0.0, math.asinh(upper / scale)))
        else:
            self._entries.append((0.0, math.log(lower), math.log(upper)))


def bounds(family: Family, name: str) -> tuple[float, float]:
    """The range of a value, whose lower end stands for 0 where that is allowed."""
    typical = family.typical[name]
    if name in family.spreads:
        return family.spreads[name][1:]
    if name == "g0.rate":
        # A slower wave is a steady loss, and a faster one is over before the second count.
        return typical / 5, typical * 5
    if name == "g0":
        # Enough to empty the pool before any follicle is activated.
        return typical / _REACH, 100 * typical * _REACH
    return typical / _REACH, 1.0 if name in LOSSES else typical * _REACH
