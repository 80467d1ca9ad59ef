"""A study: counts, a model and how to fit it, as one TOML file describes them."""

from __future__ import annotations

import codecs
import contextlib
import dataclasses
import functools
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._atomic import PathLike, require_free, write_file
from ..._formats import FORMAT, check_format
from ..._options import option
from ...analysis._reach import on_sections
from ...data._counts import Counts
from ...data.tables._choices import plain_options
from ...data.tables._read import read_counts
from ...data.tables.vocabulary._words import unit_named
from ...inference.noise import spread_names
from ...inference.noise._choice import default_noise, is_cautious, noise_implied
from ...models._parameters import Address
from ._data import counts_of, data_for, data_to_write, write_counts
from ._default_model import default_model
from ._schema import FitSpec, StudySpec, nearest, upgraded, validate
from ._template import study_text

if TYPE_CHECKING:
    import pandas as pd

    from ...inference.fit._result import Fit
    from ...inference.problem._problem import Problem
    from ...models._model import Model

_MAX_BYTES = 20_000_000


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Study:
    """Counts, a model and how to fit it. Make one with `Study.read` or `Study.from_table`.

    Attributes:
        source: The study file, or "" if there is none.
        assumptions: What `from_table` chose, as sentences.

    Examples:
        >>> model = fj.Compartments(x0=1000, f0=0.01, f=0, g=0.1)
        >>> ages = [0, 0, 50, 50, 100, 100]
        >>> counts = fj.Counts(age=ages, count=[930, 1070, 550, 660, 320, 410])
        >>> fj.Study.from_table(counts).write("study.toml")
        >>> len(fj.Study.read("study.toml").counts)
        6
    """

    _spec: StudySpec
    _counts: Counts | None = None
    _folder: Path = dataclasses.field(default_factory=Path.cwd)
    source: str = ""
    assumptions: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: PathLike) -> Study:
        """Read a TOML study file. Paths in it are relative to it, and nothing in it is run.

        Args:
            path: The file.

        Returns:
            The study. Its counts are read when they are first needed.

        Raises:
            ValueError: If the file is not a valid study. The message names the place.
            OSError: If it cannot be read.
        """
        source, file = os.fsdecode(path), Path(path).expanduser()
        with file.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise ValueError(f"{source} is too large for a study file: over 20 MB")
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            given = tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
        except UnicodeDecodeError:
            raise ValueError(f"{source} is not UTF-8 text; save it as UTF-8") from None
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(
                f"{source} is not valid TOML: {error}; `folljax init TABLE` writes a study file"
            ) from None
        check_format(given.get("format", FORMAT), source)
        return cls(
            validate(StudySpec, upgraded(given), source), None, file.absolute().parent, source
        )

    @classmethod
    def from_table(
        cls, table: PathLike | Sequence[PathLike] | pd.DataFrame | Counts, **options: Any
    ) -> Study:
        """Make the default study for a table. Its `assumptions` say what was chosen.

        Args:
            table: A path, a list of paths, a DataFrame or `Counts`.
            **options: Those of `read_counts`.

        Returns:
            The study.

        Raises:
            ValueError: If the table cannot be read, has no ages, or has stages that cannot be put
                in order.
        """
        if isinstance(table, Counts) and options:
            raise ValueError(f"these counts are read already, so {min(options)} has no effect")
        counts = table if isinstance(table, Counts) else read_counts(table, **options)
        default = default_model(counts)
        free = {name: {} for name in default.free}
        given = {
            "data": data_for(table, options),
            "model": default.model,
            "fit": {"starts": 16, "seed": 0, "free": free},
            "simulate": {"until": float(counts.age.max()) or 1.0},
        }
        spec = validate(StudySpec, given, counts.source)
        return cls(spec, counts, assumptions=tuple(default.assumptions))

    @functools.cached_property
    def counts(self) -> Counts:
        """The counts that [data] names."""
        if self._counts is not None:
            return self._counts
        stages = getattr(self._spec.model, "stages", None)
        names = stages if isinstance(stages, list) else []
        return counts_of(self._spec.data, self._folder, names, self.source)

    @functools.cached_property
    def model(self) -> Model:
        """The model with the values under [model], from which a fit starts."""
        from ._model_spec import build_model

        with self._blame("model"):
            return build_model(self._spec.model)

    def replace(
        self,
        *,
        noise: str | None = None,
        per_group: str | Sequence[str] = (),
        starts: int | None = None,
        seed: int | None = None,
        varies: str | Sequence[str] = (),
    ) -> Study:
        """Make a copy with other settings. What is not given stays as it was.

        Args:
            noise: The name of the noise, as in `fit`.
            per_group: Free parameters to estimate for each group.
            starts: How many searches the fit runs.
            seed: The seed of the fit and of simulations.
            varies: Free parameters that differ between individuals.

        Returns:
            The new study.

        Raises:
            ValueError: If a name is not a free parameter, or there are no groups for `per_group`.
        """
        given = self._spec.given()
        fit = given.setdefault("fit", {})
        fit |= plain_options({"noise": noise, "starts": starts, "seed": seed})
        if seed is not None:
            given.setdefault("simulate", {})["seed"] = fit["seed"]
        free = fit.setdefault("free", {})
        for name in [per_group] if isinstance(per_group, str) else per_group:
            if self.counts.groups == ("",):
                raise ValueError(
                    f"{name} cannot be estimated per group, as "
                    f"{self.counts.source or 'the table'} has no groups; name their column with "
                    f"{option('group')}"
                )
            entries = [key for key in free if f"{key}.".startswith(f"{name}.")]
            if not entries and name not in spread_names():
                raise ValueError(f"{name!r} is not a free parameter; {nearest(name, free)}")
            free |= {key: free.get(key, {}) | {"per_group": True} for key in entries or [name]}
        for name in [varies] if isinstance(varies, str) else varies:
            whole = Address.of(name)
            entries = [k for k in free if (k == name if whole.group else whole.covers(k))]
            if not entries:
                raise ValueError(f"{name!r} is not a free parameter; {nearest(name, free)}")
            free |= {key: free[key] | {"varies": True} for key in entries}
        validate(FitSpec, fit, "option")
        counts = vars(self).get("counts", self._counts)
        return dataclasses.replace(self, _spec=validate(StudySpec, given, ""), _counts=counts)

    def fit(
        self,
        *,
        client: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Run `folljax.fit` as the study says.

        Args:
            client: A Dask client to run on, in place of this machine's cores and devices.
            checkpoint: A folder in which finished work is saved, so that the same call can resume.
            progress: Whether to show progress; by default, only if the run is long.

        Returns:
            The fit.

        Raises:
            ValueError: If the study's counts, model and free parameters do not suit each other.
            SolveError: If no start can be solved.
        """
        counts, model, how = self.counts, self.model, self._spec.fit
        from ...inference.fit._fit import fit

        with self._blame("fit"):
            where = {"client": client, "checkpoint": checkpoint, "progress": progress}
            search = {"starts": how.starts, "seed": how.seed, "steps": how.steps}
            result = fit(model, counts, **arguments_of(self._spec), **search, **where)
        sampled = any(name.startswith("sampling.") for name in (*how.free, *how.fixed))
        if not sampled and (cautions := on_sections(counts)):
            return dataclasses.replace(result, warnings=(*result.warnings, *cautions))
        return result

    def problem(self) -> Problem:
        """The `Problem` whose negative log-likelihood `fit` minimises."""
        counts, model = self.counts, self.model
        from ...inference.problem._problem import Problem

        with self._blame("fit"):
            return Problem(model, counts, **arguments_of(self._spec))

    def simulate(self, ages: ArrayLike | None = None, *, group: str | None = None) -> Any:
        """Run `solve`, `solve_limit` or `sample`, as the study's method says.

        Args:
            ages: The ages to report, in place of those under [simulate].
            group: Apply the values that [fit.fixed] gives for this group too.

        Returns:
            A `Solution`, or `Paths` for the method "stochastic".

        Raises:
            ValueError: If the group is unknown, or there are no ages to report.
            SolveError: If the model cannot be solved.
        """
        from ...simulate._solve import solve, solve_limit

        model, how, method = self.model_of(group), self._spec.simulate, self._spec.model.method
        times: Any = self._ages() if ages is None else ages
        with self._blame("simulate"):
            if method != "stochastic":
                verb = solve_limit if method == "limit" else solve
                return verb(model, times, rtol=self._spec.fit.rtol, atol=self._spec.fit.atol)
            from ...simulate.jump._sample import sample

            return sample(model, times, key=how.seed, paths=how.paths)

    def sweep(self, ages: ArrayLike | None = None, **arguments: Any) -> Any:
        """Run `sweep` on the study's model.

        Args:
            ages: The ages to report, in place of those under [simulate].
            **arguments: The values to sweep, and any options of `sweep`.

        Returns:
            The `Sweep`.

        Raises:
            ValueError: If the study's method is "stochastic", or a value does not suit the model.
        """
        from ...simulate._sweep import sweep

        how, method = self._spec.fit, self._spec.model.method
        if method == "stochastic":
            raise ValueError(f'{self.source}: a sweep needs the method "rescaled" or "limit"')
        times: Any = self._ages() if ages is None else ages
        settings: dict[str, Any] = {"method": method, "rtol": how.rtol, "atol": how.atol}
        return sweep(self.model_of(None), times, **settings | arguments)

    def to_dict(self) -> dict[str, Any]:
        """The tables of the study file, as plain data."""
        return self._spec.given()

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a commented study file. Counts that have no file go into a CSV file beside it.

        It keeps the table's layout, so the table is read the same way from then on.

        Args:
            path: The file.
            overwrite: Whether to replace files that exist.

        Raises:
            FileExistsError: If a file exists and `overwrite` is false.
        """
        require_free(path, overwrite=overwrite)
        target, given = Path(path).expanduser(), self._spec.given()
        if self._spec.data.file is not None:
            given["data"] = data_to_write(
                self._spec.data, self._folder, target, self._known_counts()
            )
        elif self._counts is not None:
            table = target.with_name(f"{target.stem}-counts.csv")
            given["data"] = write_counts(self._counts, table, overwrite=overwrite)
        if self._spec.fit.noise is None and self.has_counts and not is_cautious(self.counts):
            given["fit"] = {"noise": self._noise()} | given.get("fit", {})
        write_file(target, study_text(given, self.assumptions), overwrite=overwrite)

    def __repr__(self) -> str:
        model, fit = self._spec.model, self._spec.fit
        how = f"{model.type}, {model.method}; {self._noise()} noise"
        head = f"Study({how}; free {', '.join(fit.free)})"
        return "\n- ".join([head, *self.assumptions])

    def _noise(self) -> str:
        named = self._spec.fit.noise or noise_implied([*self._spec.fit.free, *self._spec.fit.fixed])
        return named or (default_noise(self.counts)[0] if self.has_counts else "the default")

    def _known_counts(self) -> Counts | None:
        """The counts, unless their file is elsewhere."""
        with contextlib.suppress(FileNotFoundError):
            return self.counts
        return None

    @property
    def has_counts(self) -> bool:
        """Whether the study names or holds any counts."""
        return self._counts is not None or self._spec.data.file is not None

    @property
    def unit(self) -> str:
        """The unit of age, such as "day"; "" if it is unknown."""
        return self.counts.unit if self.has_counts else unit_named(self._spec.data.unit or "")

    def model_of(self, group: str | None) -> Model:
        """The model with the values under [fit.fixed], also those for `group` if given."""
        from ...inference.problem._parameter_map import is_observational

        known = [
            *self._spec.fit.own_groups(),
            *(self.counts.groups if group and self.has_counts else ()),
        ]
        if group and group not in known:
            hint = nearest(group, filter(None, known)) if any(known) else "the study has none"
            raise ValueError(f"unknown group {group!r}; {hint}")
        model, fixed = self.model, {Address.of(k): v for k, v in self._spec.fit.fixed.items()}
        values = {a.stem: v for own in (None, group) for a, v in fixed.items() if a.group == own}
        with self._blame("fit.fixed"):
            return model.replace(**{k: v for k, v in values.items() if not is_observational(k)})

    def _ages(self) -> ArrayLike:
        how, start = self._spec.simulate, self._spec.model.t0
        if how.ages is not None:
            return how.ages
        if how.until is None and not self.has_counts:
            raise ValueError(f"{self.source} gives no ages; add until = ... under [simulate]")
        until = float(self.counts.age.max()) if how.until is None else how.until
        if until <= start:
            raise ValueError(
                f"{self.source}, simulate.until: {until:g} must be after t0, {start:g}"
            )
        return np.linspace(start, until, how.points)

    @contextlib.contextmanager
    def _blame(self, section: str) -> Iterator[None]:
        """Put the file and section before the message of a `ValueError`."""
        try:
            yield
        except ValueError as error:
            table = vars(self).get("counts")
            if not self.source or (table and str(error).startswith(table.source)):
                raise
            raise ValueError(f"{self.source}, {section}: {error}") from None


def spec_of(study: Study) -> StudySpec:
    """A study's tables with their defaults."""
    return validate(StudySpec, study.to_dict(), study.source)


def arguments_of(spec: StudySpec) -> dict[str, Any]:
    """Those of `Problem`, after the model and the counts."""
    from ...inference.problem._parameters import Free

    free = {
        name: Free(**dict(how) | {"prior": how.prior and tuple(how.prior)})  # pyright: ignore
        for name, how in spec.fit.free.items()
    }
    given = {name: getattr(spec.fit, name) for name in ("fixed", "noise", "rtol", "atol")}
    return {"free": free, "method": spec.model.method, **given}
