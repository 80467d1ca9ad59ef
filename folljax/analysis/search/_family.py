"""All the models that a study's search may try, as special cases of one.

That one model is compiled once. Each hypothesis only sets its numbers: a process is switched off by
a rate of 0, and a later start by counting ages from there.
"""

import itertools
from typing import Any

import numpy as np

from ...data._counts import Counts
from ...inference.fit._small_sample import null_law
from ...inference.noise._allowance import levelled
from ...inference.problem._parameters import Free
from ...inference.problem._problem import Problem
from ...models._compartments import Compartments
from ...models._events import Removal, Switch
from ...models._structure import readout
from ...models.by_age import Wave
from .._reach import growing_stages, has_pool, has_young_ages
from ._hypothesis import Structure

# Each loss at a treatment, with the event that it is and the stages that it strikes.
LOSSES = {
    "loss.primordial": ("pool_loss", "primordial"),
    "loss.growing": ("growing_loss", "growing"),
}
TREATMENT = "treatment"
_MOST_CUTS = 6
# Good enough to rank models, at a third of the cost of the usual tolerance.
_RTOL = 2e-4


class Family:
    """The counts, and the widest model that their design allows.

    Attributes:
        stages: The growing stages. Where none is named, there is the one stage "1".
        pool_only: Whether no growing follicles were counted, so that only their feedback shows.
        reference: The position of the reference among the groups.
        late: The age at which a model with filled stages starts.
        rates: The names of the rates that a treatment can change.
        typical: A rough value of each number of the model and of the noise.
        columns: The position of each of those in a table of values. A rate after a treatment is
            "after.<rate>", and a loss is held as the share of follicles that survive it.
        problem: That of a plain model, for its design, noise and simulator.
        law: That of a likelihood ratio in this study, were its animals independent.
    """

    def __init__(self, counts: Counts, reference: str, treated_at: float | None) -> None:
        self.counts, self.treated_at = counts, treated_at
        self.reference = counts.groups.index(reference)
        self.stages = growing_stages(counts) or ("1",)
        self.pool_only = len(counts.stages) == 1
        self.method: Any = "limit" if self.pool_only else "rescaled"
        self.young, first = has_young_ages(counts), float(counts.age.min())
        self.late = first if treated_at is None else min(first, treated_at)
        self.growth = [f"f.{stage}" for stage in self.stages[:-1]]
        self.atresia = [f"g.{stage}" for stage in self.stages]
        self.rates = ["f0", "g0", "K10", *self.growth, *self.atresia]
        self._levelled = levelled(counts)
        self.typical = self._rough_values()

        # The solves count ages from each model's own start, and never see a negative one.
        self.offset = min(self.late, 0.0)
        shifted = counts.replace(age=counts.age - self.offset, others=None)
        model = self._widest()
        names = ["x0", "f0", "K10", *([] if self.pool_only else ["g", *self.growth])]
        free = dict.fromkeys(names, Free(per_group=treated_at is None))
        least = 1e-3 * counts.count[counts.count > 0].min(initial=10)
        self.problem = Problem(model, shifted, free, method=self.method, rtol=_RTOL, atol=least)
        self.noise, simulator = self.problem.likelihood.noise, self.problem.likelihood.simulator
        self.law = null_law(self.problem, self.problem.start)

        addresses = {name: self.address(name, self.young) for name in self.typical}
        if treated_at is not None:
            addresses |= {f"after.{x}": f"{TREATMENT}.{addresses[x]}" for x in self.rates}
            addresses |= {name: f"{event}.fraction" for name, (event, _) in LOSSES.items()}
            self.typical |= {f"after.{x}": self.typical[x] for x in self.rates}
            self.typical |= dict.fromkeys(LOSSES, 1.0)
        self.slots = np.array([simulator.slots(model, x)[0] for x in addresses.values()])
        self.event_ages = [simulator.slots(model, f"{e.name}.age")[0] for e in model.events]
        self.spreads = self.noise.guess(counts)
        self.typical |= {name: self.spreads[name][0] for name in self.noise.spreads}
        self.columns = {name: i for i, name in enumerate(self.typical)}

    @staticmethod
    def address(name: str, early_loss: bool) -> str:
        """A number's address in a model whose death in the pool may be a wave."""
        return "g0.base" if name == "g0" and early_loss else name

    def start(self, structure: Structure) -> float:
        return self.late if structure.filled else 0.0

    def signals(self) -> list[tuple[int, ...]]:
        """Each run of stages that may slow activation, with all of them first."""
        cuts = np.unique(np.linspace(0, len(self.stages), _MOST_CUTS + 1).round().astype(int))
        runs = (tuple(range(a, b)) for a, b in itertools.combinations(cuts.tolist(), 2))
        return sorted(runs, key=len, reverse=True)

    def choices(self) -> list[str]:
        """The fields of `Structure` that are yes or no, and that this design leaves open."""
        open_ = {
            "per_stage": len(self.stages) > 1,
            "pool_death": True,
            "early_loss": self.young,
            "filled": not self.pool_only and self.late >= 0,
        }
        return [name for name, is_open in open_.items() if is_open]

    def processes(self) -> list[str]:
        """All that may explain a difference between groups."""
        losses = ["loss.primordial"] if self.pool_only else ["loss", *LOSSES]
        stages = [*self.growth, *self.atresia] if self.growth else []
        first = ["x0"] if self.treated_at is None else losses
        deaths = ["g0", *["g0.height"] * (self.young and self.treated_at is None)]
        return [*first, "f0", *deaths, "K10", *stages, *["g"] * (not self.pool_only)]

    def covered(self, process: str) -> list[str]:
        """The columns in which a difference in this process shows."""
        names = {"g": self.atresia, "loss": list(LOSSES)}.get(process, [process])
        treated = self.treated_at is not None
        return [f"after.{x}" if treated and x in self.rates else x for x in names]

    def far_apart(self) -> list[int]:
        """The groups that have ten times as many of some stage as the reference, or a tenth."""
        counts = self._levelled

        def level(group: str, stage: str) -> float:
            own = counts.count[(counts.group == group) & (counts.stage == stage)]
            return np.log10(own.mean() + 0.1) if own.size else np.nan

        levels = np.array([[level(g, stage) for stage in counts.stages] for g in counts.groups])
        return np.flatnonzero((np.abs(levels - levels[self.reference]) > 1).any(axis=1)).tolist()

    def signal_size(self, signal: tuple[int, ...]) -> float:
        """About how many follicles signal."""
        return sum(self.typical[f"x.{self.stages[i]}"] for i in signal)

    def _rough_values(self) -> dict[str, float]:
        """From an exponential through the pool, and growing stages in balance with its loss."""
        counts, plain = self._levelled, Compartments(x0=1, f0=1, f=0, g=1, stages=self.stages)
        floor, span = 0.01 * counts.count.mean(), counts.age.max() - min(self.late, 0.0)
        level = {x: counts.count[counts.stage == x].mean() + floor for x in counts.stages}
        shares = {label: readout(plain, label) for label in counts.stages}
        guide = min(filter(has_pool, counts.stages), key=lambda label: shares[label].sum())
        pool = counts[counts.stage == guide]
        logs, ages = np.log(pool.count + floor), (pool.age - min(self.late, 0.0)) / span
        decay = float(np.clip(-np.polyfit(ages, logs, 1)[0], 0.3, 10))
        rate, flow = decay / span, decay / span * level[guide]

        def size(link: int) -> float:
            own = [(shares[x].sum(), level[x]) for x in level if shares[x][link]]
            number, total = min(own, default=(1, np.mean(list(level.values()))))
            return float(total / number)

        links = range(1, len(self.stages) + 1)
        sizes = np.array([flow] if self.pool_only else [size(link) for link in links])
        g = flow / sizes.sum()
        f = g * (sizes.sum() - np.cumsum(sizes))[:-1] / sizes[:-1]
        values = {"x0": np.exp(np.mean(logs + decay * ages)), "f0": rate, "g0": rate}
        values |= {"K10": 1 / sizes.sum(), **dict(zip(self.growth, f, strict=True))}
        values |= dict.fromkeys(self.atresia, g)
        values |= {f"x.{stage}": x for stage, x in zip(self.stages, sizes, strict=True)}
        values |= {f"a.{stage}": 1.0 for stage in self.stages}
        if self.young:
            values |= {"g0.height": 10 / span, "g0.rate": 30 / span}
        return {name: float(value) for name, value in values.items()}

    def _widest(self) -> Compartments:
        typical = self.typical
        rates: dict[str, Any] = {"f0": typical["f0"], "K10": typical["K10"]}
        rates["f"] = [*(typical[name] for name in self.growth), 0.0]
        rates["g"] = [typical[name] for name in self.atresia]
        events: list[Any] = []
        if self.treated_at is not None:
            age, death = self.treated_at - self.offset, {self.address("g0", self.young): 0.0}
            events = [Switch(TREATMENT, age=age, **rates, **death)]
            events += [Removal(x, age=age, fraction=0, stages=y) for x, y in LOSSES.values()]
        g0 = Wave(0.0, typical["g0.rate"]) if self.young else 0.0
        return Compartments(
            x0=typical["x0"], g0=g0, a=1.0, stages=self.stages, events=events, **rates
        )
