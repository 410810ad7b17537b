"""The keys of a config. None means that a key was not given, so its default lives elsewhere."""

from typing import Any, TypeAlias

import attrs

Label: TypeAlias = str | bool | int | float
Component: TypeAlias = str | dict[str, Any]
Library: TypeAlias = str | list[Component]


@attrs.frozen(kw_only=True)
class DataSection:
    """The file, the part that each column plays, and how to read them."""

    path: str | None = None
    title: str | None = None
    note: str | None = None
    labels: dict[str, Any] | None = None
    treatment: str | None = None
    outcome: str | None = None
    time: str | None = None
    time_unit: str | None = None
    censored: Label | list[Label] | None = None
    good_event: bool | None = None
    where: str | list[str] | dict[str, Any] | None = None
    covariates: list[str] | None = None
    exclude: list[str] | None = None
    id: str | None = None
    cluster: str | None = None
    weight: str | None = None
    known_propensity: list[str] | None = None
    categorical: list[str] | None = None
    numeric: list[str] | None = None
    text: list[str] | None = None
    missing_values: list[str | int | float] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    skip_lines: list[int] | None = None
    sheet: str | None = None


@attrs.frozen(kw_only=True)
class ModelSection:
    """The arguments of ODTRSuperLearner, which checks their values."""

    library: Library | None = None
    metalearner: Component | None = None
    risk: Component | None = None
    outcome_library: Library | None = None
    propensity: Library | float | dict[str, float] | None = None
    missingness_library: Library | None = None
    hazard_library: Library | None = None
    censoring_library: Library | None = None
    horizon: float | None = None
    target: str | None = None
    rule_covariates: list[str] | None = None
    maximize: bool | None = None
    accept: list[str] | None = None
    control: Label | None = None
    event: Label | list[Label] | None = None
    budget: float | None = None
    cost: float | list[float] | dict[str, float] | None = None
    min_propensity: float | str | None = None
    softness: float | None = None
    exploration: float | None = None
    folds: int | str | None = None
    repeats: int | str | None = None
    cross_fit: bool | None = None
    random_state: int | None = None
    n_jobs: int | None = None
    progress: bool | None = None


@attrs.frozen(kw_only=True)
class EvaluateSection:
    """The arguments of `evaluate`. `compare` names columns, each of which holds a rule's arms.

    `subgroups` is an argument of `diagnose`.
    """

    estimator: Component | None = None
    interval: str | None = None
    compare: list[str] | None = None
    subgroups: str | list[str | list[str]] | None = None


@attrs.frozen(kw_only=True)
class StageSection:
    """The arguments of Stage. A config has a [[stage]] table for each decision, or none."""

    treatment: str | None = None
    covariates: list[str] | None = None
    only_if: str | list[str] | dict[str, Any] | None = None
    propensity: Library | float | dict[str, float] | None = None
    known_propensity: str | list[str] | dict[str, str] | None = None
    rule_covariates: list[str] | None = None
    control: Label | list[Label] | None = None
    cost: float | list[float] | dict[str, float] | None = None
    dropped_out: bool | str | list[str] | dict[str, Any] | None = None
    strata: list[str] | None = None
    library: Library | None = None


@attrs.frozen(kw_only=True)
class Config:
    data: DataSection = DataSection()
    model: ModelSection = ModelSection()
    evaluate: EvaluateSection = EvaluateSection()
    stages: tuple[StageSection, ...] = ()


Section: TypeAlias = DataSection | ModelSection | EvaluateSection | StageSection

KEYS = {table: list(section) for table, section in attrs.asdict(Config()).items() if section}
STAGE_KEYS = list(attrs.fields_dict(StageSection))
TABLE_OF = {key: table for table, keys in KEYS.items() for key in keys}


def given(section: Section) -> dict[str, Any]:
    values = attrs.asdict(section, recurse=False)
    return {key: value for key, value in values.items() if value is not None}


def updated(config: Config, settings: dict[str, Any]) -> Config:
    """`config` with these keys replaced, whichever table each belongs to."""
    tables = {
        table: attrs.evolve(
            getattr(config, table), **{key: settings[key] for key in keys if key in settings}
        )
        for table, keys in KEYS.items()
    }
    return Config(**tables, stages=config.stages)
