"""Every key of rule.json and record.json, with its type and its meaning.

The names are part of the format. To add a key, add a line with a default: a file without the key
reads as that default, and the default is not written.

Arms are in the order of `treatment.arms`, control first. `columns` are positions, from 0, among the
encoded columns that `CovariateTable` describes. `advice_schema.py` has the keys of `advice`,
`regression_inputs.py` those of `inputs`, and `stages.py` those of stages.json.

In a `Value`, null, booleans, integers, finite floats, text and lists stand for themselves. Anything
else is an object whose one key names its type, as in {"tuple": [...]} or {"array": "arrays/0.npy"}.
`Encoder.value` and `scalars.py` list them.
"""

from typing import Any, Literal, TypeAlias

from attrs import Factory, frozen

from odtr_core.arrays import Indices, Vector
from odtr_core.data.checks.overlap_groups import Cause
from odtr_core.learning.rule.record import Case
from odtr_core.storage.advice_schema import AdviceTable
from odtr_core.storage.regression_inputs import InputsTable
from odtr_core.storage.tables import Table

Value: TypeAlias = Any  # What `Encoder.value` gives and `Decoder.value` takes.
Design: TypeAlias = Literal["indicator", "interact", "separate"]
UNFITTED: Value = ...  # Stands for an absent state, since null is a state too.


@frozen(kw_only=True)
class ComponentTable(Table):
    """A registered `component` with its parameters and state, a skops `object`, or a `tree`.

    `object` names the part that holds an estimator with no registered name, one of scikit-learn's,
    or one whose fit only its own `__getstate__` can reach. An unfitted learner within a wrapper may
    have no `state`. `supplier` is the plugin or distribution that it came from.
    """

    component: str | None = None
    parameters: dict[str, Value] | None = None
    state: Value = UNFITTED
    object: str | None = None
    tree: Value = None
    supplier: str = ""
    supplier_version: str | None = None


@frozen(kw_only=True)
class LearnerTable(ComponentTable):
    """`kind` is "regression", "blip_learner" or "rule_learner"; the next four are its entry's.

    `inputs` is there if a regression takes other than its model's columns. `predicts_labels` marks
    a classifier without tags, whose `predict_proba` is used.
    """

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
    """One model of Q, whose predictions `bounds` clip.

    The "separate" design has a fit for each arm. "indicator" has one, on the columns and then an
    indicator of each arm but control. "interact" adds, for each of those arms, (indicator - arm
    share) x (columns - centre).
    """

    design: Design
    arm_shares: Vector
    centre: Vector
    bounds: tuple[float, float]


@frozen(kw_only=True)
class HazardTable(Table):
    """The hazard is `baseline`, by arm and period, but in the `periods` that `regression` covers.

    That reads `columns`, which are positions among those of `HazardsTable`, and then the period's
    `period_columns`.
    """

    weight: float
    columns: Indices
    baseline: list[Vector]
    regression: OutcomeModelTable | None
    periods: Indices
    period_columns: list[Vector]


@frozen(kw_only=True)
class CauseTable(Table):
    """`means` of Y by arm and period, and the `models` whose weighted sum is the hazard."""

    means: list[Vector]
    models: list[HazardTable]


@frozen(kw_only=True)
class HazardsTable(Table):
    """What stands for Q with a censored time. `without_event` is the Y of someone who had none."""

    columns: Indices
    causes: list[CauseTable]
    without_event: float


@frozen(kw_only=True)
class MemberTable(ModelTable):
    """A candidate with weight. A regression has a fit for each arm but control; others have one.

    If it needs Q, it is given the weighted sum of `q`, or what `hazards` imply.
    """

    q: list[OutcomeModelTable] | None
    hazards: HazardsTable | None = None


@frozen(kw_only=True)
class SurvivalTable(Table):
    """`censored` and `competing` are statuses; `counts` are of censorings, events and competing."""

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
    """`control_is_certain` is false if control is only the first label."""

    name: str | None
    arms: list[Value]
    control_is_certain: bool


@frozen(kw_only=True)
class OutcomeTable(Table):
    """Learners predict with larger as better. `others` are the values that are not the event.

    The user's outcome is `offset + value` if `maximize`, else `offset - value`.
    """

    name: str | None
    maximize: bool
    binary: bool
    event: Value
    offset: float
    others: list[Value] = Factory(list)
    survival: SurvivalTable | None = None


@frozen(kw_only=True)
class CovariateTable(Table):
    """`levels` is null for a number, which gets a warning outside the `plausible` limits.

    Encoded columns follow the order of the covariates. A number takes one. Two levels take one, for
    the second; otherwise each level takes one. If `flags_missing`, one more marks a missing value.
    `fill` is what stands in for a missing value in each.
    """

    name: str
    levels: list[Value] | None
    flags_missing: bool
    plausible: tuple[float, float] | None
    fill: Vector


@frozen(kw_only=True)
class PropensityTable(Table):
    """One or the other. A model has one fit for two arms, else one for each arm."""

    constant: list[float] | None = None
    models: list[ModelTable] | None = None


@frozen(kw_only=True)
class RangeTable(Table):
    """A recorded value strictly between the bounds. A bound that is absent is infinite."""

    column: int
    above: float | None = None
    below: float | None = None


@frozen(kw_only=True)
class ScoreTable(Table):
    """The weighted sum of the recorded `columns`, less their `centres`, is under `below`."""

    columns: Indices
    centres: Vector
    weights: Vector
    below: float


@frozen(kw_only=True)
class GroupTable(Table):
    """This arm is barred for someone in all the `ranges`, and any `score`.

    If that leaves no arm, control stays. So do all arms, if each was barred as "never_given".
    """

    arm: int
    ranges: list[RangeTable]
    cause: Cause = "never_given"
    score: ScoreTable | None = None


@frozen(kw_only=True)
class PolicyTable(Table):
    """From blips to arms. `propensity` is null without `min_propensity`.

    `min_propensity_by_arm`, if there is one, applies in its place.

    Under a budget, someone whose best gain over control, after cost, exceeds `threshold` leaves
    control. At the threshold they do so with probability `chance_at_threshold`, drawn by a hash of
    `seed` and their id.
    """

    cost: Vector
    budget: float | None
    threshold: float
    chance_at_threshold: float
    min_propensity: float | None
    propensity: PropensityTable | None
    seed: int
    min_propensity_by_arm: list[float] = Factory(list)
    never_given: list[GroupTable] = Factory(list)
    softness: float = 0.0
    exploration: float = 0.0


@frozen(kw_only=True)
class SelfCheckTable(Table):
    """The names of arrays: made-up encoded rows, and what the rule said of them.

    There is an answer for each member, for the propensity models if any, and for the pooled blips
    or else probabilities.
    """

    X: str
    answers: list[str]


@frozen(kw_only=True)
class RuleTable(Table):
    """rule.json: all that advice needs.

    `rehearsal` is null if a learner refuses made-up rows. No decision depends on `advice`.
    """

    treatment: TreatmentTable
    outcome: OutcomeTable
    covariates: list[CovariateTable]
    rule_covariates: list[str]
    members: list[MemberTable]
    metalearner: ComponentTable
    policy: PolicyTable
    rehearsal: SelfCheckTable | None
    advice: AdviceTable | None = None


@frozen(kw_only=True)
class CandidateTable(Table):
    label: str
    weight: float
    risk: Value


@frozen(kw_only=True)
class VerdictTable(Table):
    """From an evaluation. `supported` is the untailored choice that beat the others, or null.

    The column "recommended" follows it. `regime` and `rule_may_choose` are as in `Verdict`.
    """

    tailoring_helps: bool
    value: dict[str, float]
    supported: str | None
    sentences: list[str]
    regime: list[Case] = Factory(list)
    rule_may_choose: bool = False


@frozen(kw_only=True)
class ParticipantsTable(Table):
    """A checksum and a count sketch of these columns; see learning/advice/fingerprint.py."""

    columns: list[str]
    rows: int
    checksum: int
    sketch: list[int]


@frozen(kw_only=True)
class RecordTable(Table):
    """record.json: how the rule was learned. `reading` is open to any plain JSON.

    `patient_rows` lists learners' labels under "held_by" and "perhaps_held_by". `settings` are the
    estimator's arguments but `n_jobs` and `progress`, with fold labels as their count. `shares` are
    those given each arm, and `profile` says how those groups differ. `screened` has, by candidate,
    the covariates that its screener kept on all rows.
    """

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
    participants: list[ParticipantsTable] = Factory(list)


@frozen(kw_only=True)
class ReadingTable(Table):
    """The keys of `reading` whose types are checked. With it, new data are read as the study was.

    It also has the other columns' `roles`, and the variable `labels` and `codings` of the
    treatment, the outcome and the covariates that the rule reads. A coding has `value_labels`,
    `missing_values`, `missing_ranges` and `blank_means`.
    """

    id: str | None = None
    note: str | None = None
    missing_values: list[str] = Factory(list)
    given_labels: dict[str, Any] = Factory(dict)
