"""Every key of rule.json and record.json, with its type. docs/file-formats.md gives the meanings.

The names are part of the format. To add a key, add a line with a default: a file without the key
reads as that default, and the default is not written.
"""

from typing import Any, Literal, TypeAlias

from attrs import Factory, frozen

from odtr_core.arrays import Indices, Vector
from odtr_core.storage.advice_schema import AdviceTable
from odtr_core.storage.regression_inputs import InputsTable
from odtr_core.storage.tables import Table

Value: TypeAlias = Any  # What `Encoder.value` gives and `Decoder.value` takes.
Design: TypeAlias = Literal["indicator", "interact", "separate"]
UNFITTED: Value = ...  # Stands for an absent state, since null is a state too.


@frozen(kw_only=True)
class ComponentTable(Table):
    """A registered `component` with its parameters and state, a skops `object`, or a `tree`."""

    component: str | None = None
    parameters: dict[str, Value] | None = None
    state: Value = UNFITTED
    object: str | None = None
    tree: Value = None
    supplier: str = ""
    supplier_version: str | None = None


@frozen(kw_only=True)
class LearnerTable(ComponentTable):
    kind: str
    name: str
    label: str
    covariates: list[str] | None
    arms: Design
    supplier: str
    supplier_version: str | None
    inputs: InputsTable | None = None
    predicts_labels: bool = False


@frozen(kw_only=True)
class ModelTable(Table):
    """One model of a weighted sum."""

    weight: float
    columns: Indices
    fits: list[LearnerTable]


@frozen(kw_only=True)
class OutcomeModelTable(ModelTable):
    design: Design
    arm_shares: Vector
    centre: Vector
    bounds: tuple[float, float]


@frozen(kw_only=True)
class HazardTable(Table):
    weight: float
    columns: Indices
    baseline: list[Vector]
    regression: OutcomeModelTable | None
    periods: Indices
    period_columns: list[Vector]


@frozen(kw_only=True)
class CauseTable(Table):
    means: list[Vector]
    models: list[HazardTable]


@frozen(kw_only=True)
class HazardsTable(Table):
    columns: Indices
    causes: list[CauseTable]
    without_event: float


@frozen(kw_only=True)
class MemberTable(ModelTable):
    q: list[OutcomeModelTable] | None
    hazards: HazardsTable | None = None


@frozen(kw_only=True)
class SurvivalTable(Table):
    target: Literal["rmst", "event_free", "incidence", "time_lost"]
    horizon: float
    good: bool
    time_name: str | None
    time_unit: str | None
    censored: list[Value]
    competing: list[Value]
    counts: tuple[int, int, int]
    is_death: bool


@frozen(kw_only=True)
class TreatmentTable(Table):
    name: str | None
    arms: list[Value]
    control_is_certain: bool


@frozen(kw_only=True)
class OutcomeTable(Table):
    name: str | None
    maximize: bool
    binary: bool
    event: Value
    offset: float
    others: list[Value] = Factory(list)
    survival: SurvivalTable | None = None


@frozen(kw_only=True)
class CovariateTable(Table):
    name: str
    levels: list[Value] | None
    flags_missing: bool
    plausible: tuple[float, float] | None
    fill: Vector


@frozen(kw_only=True)
class PropensityTable(Table):
    constant: list[float] | None = None
    models: list[ModelTable] | None = None


@frozen(kw_only=True)
class RangeTable(Table):
    """A bound that is absent is infinite."""

    column: int
    above: float | None = None
    below: float | None = None


@frozen(kw_only=True)
class GroupTable(Table):
    arm: int
    ranges: list[RangeTable]


@frozen(kw_only=True)
class PolicyTable(Table):
    cost: Vector
    budget: float | None
    threshold: float
    chance_at_threshold: float
    min_propensity: float | None
    propensity: PropensityTable | None
    seed: int
    never_given: list[GroupTable] = Factory(list)
    softness: float = 0.0
    exploration: float = 0.0


@frozen(kw_only=True)
class SelfCheckTable(Table):
    X: str
    answers: list[str]


@frozen(kw_only=True)
class RuleTable(Table):
    """rule.json: all that advice needs."""

    treatment: TreatmentTable
    outcome: OutcomeTable
    covariates: list[CovariateTable]
    rule_covariates: list[str]
    members: list[MemberTable]
    metalearner: ComponentTable
    policy: PolicyTable
    rehearsal: SelfCheckTable | None
    advice: AdviceTable | None = None

    @property
    def format(self) -> int:
        """The lowest format whose readers all give this rule's advice."""
        if self.policy.softness or self.policy.exploration or self.members[0].fits[0].tree:
            return 2
        return 2 if self.policy.never_given or self.outcome.survival else 1


@frozen(kw_only=True)
class CandidateTable(Table):
    label: str
    weight: float
    risk: Value


@frozen(kw_only=True)
class VerdictTable(Table):
    tailoring_helps: bool
    value: dict[str, float]
    supported: str | None
    sentences: list[str]


@frozen(kw_only=True)
class RecordTable(Table):
    """record.json: how the rule was learned. `reading` is open to any plain JSON."""

    patient_rows: dict[str, list[str]]
    settings: dict[str, Value]
    columns: list[str]
    columns_are_named: bool
    rows: int
    candidates: list[CandidateTable]
    ensemble_risk: Value
    shares: list[float]
    profile: list[str]
    warnings: list[str]
    versions: dict[str, str]
    reading: dict[str, Any]
    question_warnings: list[str] = Factory(list)
    verdict: VerdictTable | None = None
    screened: dict[str, list[str]] = Factory(dict)


@frozen(kw_only=True)
class ReadingTable(Table):
    """The keys of `reading` whose types are checked."""

    id: str | None = None
    note: str | None = None
    missing_values: list[str] = Factory(list)
    given_labels: dict[str, Any] = Factory(dict)
