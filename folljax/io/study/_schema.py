"""What a study file may hold. This module does not load JAX."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import pydantic
from pydantic import BeforeValidator, Field

from ..._formats import FORMAT
from ...data.tables.vocabulary._words import unit_named
from ...inference.noise import noise_names
from ...models._parameters import Address
from ._model_schema import ModelSpec
from ._section import TABLES, Number, Section, brief, joined, nearest

Positive = Annotated[Number, Field(gt=0)]
Seed = Annotated[int, Field(ge=0)]


class DataSpec(Section):
    file: str | list[str] | None = None
    sheet: str | int | list[str | int] | None = None
    age: str | float | None = None
    stage: str | None = None
    count: str | None = None
    stages: list[str] | dict[str, str] | None = None
    group: str | list[str] | None = None
    animal: str | None = None
    n: str | int | None = None
    sd: str | None = None
    sem: str | None = None
    spread: str | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    factor: str | float | None = None
    birth: float | None = None
    cells: str | None = None
    header_rows: int | None = None
    transpose: bool = False
    columns: str | list[str] | dict[str, str] | None = None
    bins: str | list[float] | None = None
    cluster: str | list[str] | None = None
    block: str | list[str] | None = None
    per: str | None = None
    layout: str | dict[str, Any] | None = None

    @pydantic.model_validator(mode="after")
    def _known_unit(self) -> "DataSpec":
        if self.unit and not unit_named(self.unit):
            raise ValueError(f"unit must be day, week, month or year, not {self.unit!r}")
        return self


class FreeSpec(Section):
    lower: float | None = None
    upper: float | None = None
    per_group: bool = False
    prior: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    scale: Literal["log", "linear"] | None = None
    varies: bool = False


def _free_in_full(how: Any) -> Any:
    if isinstance(how, list) and len(how) == 2:
        return {"lower": how[0], "upper": how[1]}
    if not isinstance(how, dict):
        raise ValueError(
            "must be {}, [lower, upper] or a table such as { per_group = true }, got "
            f"{brief(how)}; starting values go under [model]"
        )
    return how


def _is_free(table: Mapping[str, Any]) -> bool:
    return any(
        not isinstance(value, dict | list)
        or difflib.get_close_matches(key, FreeSpec.model_fields, cutoff=0.8)
        for key, value in table.items()
    )


def _names_as_table(free: Any) -> Any:
    listed = isinstance(free, list) and all(isinstance(name, str) for name in free)
    return {name: {} for name in free} if listed else free


class FitSpec(Section):
    noise: str | None = None
    starts: Annotated[int, Field(ge=1, le=100_000)] = 16
    seed: Seed = 0
    steps: Seed | None = None
    rtol: Positive = 1e-6
    atol: Positive = 1e-8
    free: Annotated[
        dict[str, Annotated[FreeSpec, BeforeValidator(_free_in_full)]],
        joined(_is_free),
        BeforeValidator(_names_as_table),
    ] = Field(default_factory=dict)
    fixed: Annotated[dict[str, Number], joined(lambda table: False)] = Field(default_factory=dict)

    @pydantic.model_validator(mode="after")
    def _known_noise(self) -> "FitSpec":
        if self.noise not in (None, *noise_names()):
            raise ValueError(f"unknown noise {self.noise!r}; {nearest(self.noise, noise_names())}")
        return self

    def own_groups(self) -> list[str]:
        """The groups that have fixed values of their own."""
        return sorted({Address.of(name).group or "" for name in self.fixed} - {""})


class SimulateSpec(Section):
    until: Number | None = None
    points: Annotated[int, Field(ge=2, le=1_000_000)] = 201
    ages: list[Number] | None = None
    paths: Annotated[int, Field(ge=1)] = 200
    seed: Seed = 0

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> "SimulateSpec":
        if self.ages is not None and {"until", "points"} & self.model_fields_set:
            raise ValueError("give either ages, or until and points")
        return self


class StudySpec(Section):
    format: int = FORMAT
    data: DataSpec = Field(default_factory=DataSpec)
    model: ModelSpec
    fit: FitSpec = Field(default_factory=FitSpec)
    simulate: SimulateSpec = Field(default_factory=SimulateSpec)


TABLES.update(model=ModelSpec, fit=FitSpec, data=DataSpec, simulate=SimulateSpec)
Spec = TypeVar("Spec", bound=Section)


def upgraded(study: dict[str, Any]) -> dict[str, Any]:
    """A study's tables in the present format. In format 1, to name no noise was to name one."""
    if study.get("format", 1) > 1 or not isinstance(fit := study.get("fit", {}), dict):
        return study
    return study | {"format": FORMAT, "fit": {"noise": "negative-binomial"} | fit}


def validate(kind: type[Spec], given: Any, source: str) -> Spec:
    """`given` as a checked section. A `ValueError` names the file and key of the first fault."""
    try:
        return kind.model_validate(given)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
    place = []
    for part in fault["loc"]:
        if isinstance(part, int):
            place.append(str(part + 1))
        elif not part.startswith(("<", "list[", "dict[")) and part not in ("str", "int"):
            place.append(part)
    if fault["type"] == "missing":
        reason = f"the key {place.pop()!r} is missing"
    elif fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ")
    else:
        rule = fault["msg"].replace("Input should", "must").replace("a valid ", "a ")
        reason = f"{rule.replace('a integer', 'a whole number')}, got {brief(fault['input'])}"
    raise ValueError(f"{', '.join(filter(None, [source, '.'.join(place)]))}: {reason}")
