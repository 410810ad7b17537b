"""What the user says of each decision."""

from collections.abc import Mapping
from typing import Any

import attrs

from odtr_core.data.labels import as_list
from odtr_core.errors import ODTRError, suggestion


@attrs.frozen(repr=False)
class Stage:
    """One decision of a `SequentialODTR`. Its history is every covariate and arm before it.

    Args:
        treatment: the column of the arm received. It is blank where there was no decision.
        covariates: the columns that are new at this stage, measured before its arm was chosen.
        only_if: conditions on the history that say who is decided for, such as
            `{"responded": 0}` or "score>=10". The others follow every rule.
        propensity: as for `ODTRSuperLearner`, among the arms on offer. "randomized" takes the
            arms' shares among people with the same earlier arms and response.
        known_propensity: the column of each row's probability of the arm that is not control,
            or `{arm: column}`; or those values themselves.
        rule_covariates: the part of the history that this stage's rule may use.
        control: the arm that wins a tie; a list if the arms on offer differ between people.
        cost: as for `ODTRSuperLearner`. Earlier stages allow for the costs that follow them.
        dropped_out: who left the study at this stage: conditions, the name of a 0/1 column, or
            True for everyone who was eligible and has no arm.
        strata: the columns of the history, such as the response, within whose values people were
            randomised. By default they are told from the table.
        library: this stage's candidates, in place of the estimator's.
    """

    treatment: str
    covariates: Any = ()
    only_if: Any = attrs.field(default=None, kw_only=True)
    propensity: Any = attrs.field(default="auto", kw_only=True)
    known_propensity: Any = attrs.field(default=None, kw_only=True)
    rule_covariates: Any = attrs.field(default=None, kw_only=True)
    control: Any = attrs.field(default=None, kw_only=True)
    cost: Any = attrs.field(default=None, kw_only=True)
    dropped_out: Any = attrs.field(default=None, kw_only=True)
    strata: Any = attrs.field(default=None, kw_only=True)
    library: Any = attrs.field(default=None, kw_only=True)

    def arguments(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = attrs.asdict(self, recurse=False)
        return {
            field.name: value
            for field, value in zip(attrs.fields(Stage), values.values(), strict=True)
            if not (type(value) is type(field.default) and value == field.default)
        }

    def __repr__(self) -> str:
        first, *others = self.arguments().items()
        return f"Stage({', '.join([repr(first[1]), *(f'{k}={v!r}' for k, v in others)])})"


def as_stages(setting: Any) -> tuple[Stage, ...]:
    """From a list of stages, or of tables with their arguments."""
    if not isinstance(setting, list | tuple) or not setting:
        raise ODTRError(
            f"stages must be a list with a Stage for each decision, not {setting!r:.80}. Write "
            '[Stage("A1", covariates=["age"]), Stage("A2", covariates=["week8"])].'
        )
    return tuple(_as_stage(number, each) for number, each in enumerate(setting, 1))


def names_in(setting: Any) -> list[str]:
    """A setting that is no column, one, or several."""
    return [] if setting is None else list(dict.fromkeys(map(str, as_list(setting))))


def _as_stage(number: int, given: Any) -> Stage:
    if isinstance(given, Mapping):
        known = list(attrs.fields_dict(Stage))
        for key in given:
            if key not in known:
                raise ODTRError(f'Stage {number} has no setting "{key}". {suggestion(key, known)}')
        arguments: dict[str, Any] = {"treatment": None, **given}
        given = Stage(**arguments)
    if not isinstance(given, Stage):
        raise ODTRError(f'Stage {number} is {given!r:.80}. Give a Stage, as in Stage("A{number}").')
    if not isinstance(given.treatment, str):
        raise ODTRError(f"Stage {number} needs the name of the column of its arm, as treatment.")
    return given
