"""What can be known, before the fit, of learners that are not odtr's own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix
from odtr_core.components.estimator_parts import is_own
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.outcome_model import fit_outcome_model
from odtr_core.components.sample import Sample
from odtr_core.components.unfitted import doubtful_state
from odtr_core.data.study import Study
from odtr_core.errors import ODTRError, quoted
from odtr_core.learning.candidates.candidate import Candidate, fit_candidate
from odtr_core.learning.nuisances.propensity import Propensity
from odtr_core.learning.plan import Plan
from odtr_core.storage import reopened
from odtr_core.workers.threads import one_thread

_ROWS = 200
_will_be_saved = ContextVar("will_be_saved", default=False)


@contextmanager
def rule_will_be_saved() -> Iterator[None]:
    """Within it, planning also tries whether each of these learners can be saved."""
    token = _will_be_saved.set(True)
    try:
        yield
    finally:
        _will_be_saved.reset(token)


def warnings_of_other_learners(plan: Plan, study: Study) -> Iterator[str]:
    for learner in (each for outer in plan.learners for each in outer.with_nested()):
        if not is_own(learner.estimator) and (names := list(doubtful_state(learner.estimator))):
            yield (
                f'"{learner.label}" holds {quoted(names)}, which a new one does not. If that is '
                "from an earlier fit, every fit here starts from it. Pass a new one, with its "
                "settings given to its constructor."
            )
    for learner in plan.candidates if plan.nuisances.propensity_varies else ():
        reads = learner.covariates or plan.rule_covariates
        if learner.declares("ignores_propensity") and (
            learner.screen or len(reads) < len(study.encoding.names)
        ):
            yield (
                f'"{learner.label}" adjusts only for the covariates that it reads, so any other '
                "confounder biases its blip. Use an estimator that takes W, such as DRLearner."
            )
    if _will_be_saved.get():
        yield from _unsaveable(plan, study)


def _unsaveable(plan: Plan, study: Study) -> Iterator[str]:
    """A rule holds its candidates, Q if one of them needs it, and perhaps the propensity."""
    declared = [each.declared for each in plan.candidates]
    needs_stack = any(each.needs_q and not each.outcome_learner for each in declared)
    held: list[tuple[Learner, str]] = [(each, "candidate") for each in plan.candidates]
    held += [(each, "q") for each in plan.outcome_learners]
    for nuisance, library in plan.nuisances.libraries.items():
        if nuisance.gives_q and needs_stack:
            held += [(each, "q") for each in library]
        elif nuisance == Propensity() and plan.policy.min_propensity is not None:
            held += [(each, "propensity") for each in library]
    for learner, role in held:
        if all(is_own(each.estimator) for each in learner.with_nested()):
            continue
        usual = plan.rule_covariates if role == "candidate" else None
        with one_thread(), warnings.catch_warnings(action="ignore"):
            problem = _problem_in_saving(learner, role, study, learner.covariates or usual)
        if problem:
            yield (
                f'If "{learner.label}" gets any weight, there will be results but no rule file. '
                + problem
            )


def _problem_in_saving(
    learner: Learner, role: str, study: Study, covariates: tuple[str, ...] | None
) -> str | None:
    """Fit it once to a few rows and a made-up outcome, then store it and open it again."""
    columns = study.encoding.columns(covariates)
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(study.y)) < _ROWS
    sample = _made_up(study.features(rows, columns, training=rows), study, columns, rng)
    learner = learner.for_columns(study.described(columns))
    try:
        fitted, X = _fitted(learner, role, sample)
        expected = fitted.predict(X, sample.q)
    except Exception:  # The real fits may go better, and are reported if they do not.
        return None
    try:
        opened = attrs.evolve(fitted, fits=tuple(map(reopened, fitted.fits)))
        if np.allclose(opened.predict(X, sample.q), expected, rtol=1e-5):
            return None
        cause = "predicts differently"
    except ODTRError as error:
        return str(error)
    except Exception as error:
        cause = f"cannot predict ({error})"
    return (
        f"The rule cannot be saved: once opened again, it {cause}. Its get_state() and "
        "set_state() must carry all that prediction uses. Mend them, or fit without it."
    )


def _fitted(learner: Learner, role: str, sample: Sample) -> tuple[Candidate, Matrix]:
    """Its fit in the form of a candidate, and the features that this predicts from."""
    if role == "candidate" or not isinstance(learner, Regression):
        return fit_candidate(learner, sample), sample.X
    X, events = np.array(sample.X), 1.0 * (sample.outcome > np.median(sample.outcome))
    if role == "propensity":
        return Candidate(fits=(learner.fitted(X, events),), n_arms=2), X
    arms = sample.treatment
    model = fit_outcome_model(learner, X, arms, events, sample.weights, sample.n_arms, seed=0)
    X = X if model.design == "separate" else model.features(X, arms)
    return Candidate(fits=model.regressions[:1], n_arms=2), X


def _made_up(X: Matrix, study: Study, columns: Indices, rng: np.random.Generator) -> Sample:
    """The effects are large, so that a learner keeps as much as it ever would."""
    n_arms, names = study.n_arms, study.encoding.feature_names
    treatment = rng.permutation(len(X)) % n_arms
    q = np.outer(np.where(X[:, 0] > X[:, 0].mean(), 2.0, -2.0), np.arange(n_arms))
    received, noise = np.eye(n_arms)[treatment], rng.normal(size=len(X))
    return Sample(
        X=X,
        feature_names=tuple(names[column] for column in columns),
        treatment=treatment,
        outcome=(received * q).sum(axis=1) + noise,
        propensity=np.full(q.shape, 1 / n_arms),
        q=q,
        scores=q + n_arms * received * noise[:, None],
        weights=np.ones(len(X)),
    )
