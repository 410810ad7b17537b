"""The checks of regressions, blip learners and rule learners."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import attrs
import numpy as np

from odtr_core.arrays import Matrix, read_only
from odtr_core.components.learner import Learner, Regression, is_binary
from odtr_core.components.outcome_model import fit_outcome_model
from odtr_core.storage import reopened
from odtr_core.storage.component_state import state_of
from odtr_core.storage.contents import contents
from odtr_core.testing.expectations import close, expect, sent_to_a_worker
from odtr_core.testing.subject import Subject


def subjects(learner: Learner, covariates: Sequence[str]) -> Iterator[Subject]:
    """The learner, and its second form if it has one for a rule that may not read all of W."""
    named = [name for each in learner.with_nested() for name in each.covariates or ()]
    covariates, learner = [*covariates, *named], attrs.evolve(learner, covariates=None)
    yield Subject(learner, covariates)
    if learner.declared.forgo_q:
        without_q = learner.fresh()
        without_q.estimator.forgo_q()
        yield Subject(without_q, covariates)


def fits_and_predicts(subject: Subject) -> None:
    """The engine itself refuses a wrong shape, an unknown arm or a number that is not finite."""
    expect(len(subject.expected) == len(subject.new_rows.X), "It does not predict every row.")


def leaves_its_input_unchanged(subject: Subject) -> None:
    """The arrays are read-only, but a learner can switch that off."""
    pristine = subject.draw(), subject.draw(seed=1).take(np.arange(len(subject.new_rows.X)))
    for used, unused in zip([subject.trial, subject.new_rows], pristine, strict=True):
        before, after = (attrs.asdict(trial, recurse=False) for trial in (unused, used))
        for name in before:
            expect(np.array_equal(before[name], after[name]), f"It changed {name}. Use a copy.")


def same_seed_gives_the_same_result(subject: Subject) -> None:
    expect(
        np.array_equal(subject.ask(subject.fit(subject.trial)), subject.expected),
        "Two fits differ. Draw only from sample.seed, or from random_state in a regression.",
    )


def predicts_each_row_on_its_own(subject: Subject) -> None:
    for rows in [np.array([7]), np.arange(60, 20, -1)]:
        expect(
            close(subject.ask(subject.fitted, subject.new_rows.take(rows)), subject.expected[rows]),
            "A row's prediction depends on the rows beside it. Fix any scaling in fit().",
        )


def fits_share_nothing(subject: Subject) -> None:
    first = subject.fit(subject.trial)
    before = subject.ask(first)
    subject.fit(subject.trial.reversed())
    expect(
        np.array_equal(subject.ask(first), before),
        "Fitting one copy changed another. Keep fitted state on self, not on the class or module.",
    )


def survives_being_sent_to_a_worker(subject: Subject) -> None:
    there = attrs.evolve(subject, learner=sent_to_a_worker(subject.learner))
    back = sent_to_a_worker(there.fitted)
    expect(close(subject.ask(back), there.expected), "It predicts differently once unpickled.")


def survives_saving_and_loading(subject: Subject) -> None:
    if subject.learner.parameters is None:
        return  # An object has no name to be built again from.
    loaded = attrs.evolve(subject.fitted, fits=tuple(map(reopened, subject.fitted.fits)))
    expect(
        close(subject.ask(loaded), subject.expected),
        "It predicts differently once loaded. Put all that it has learned in its state.",
    )


def uses_weights_if_it_takes_them(subject: Subject) -> None:
    if not subject.learner.takes_weights:
        return
    trial = subject.trial
    direction = subject.expected - subject.ask(subject.fit(trial.reversed()))
    if close(direction, 0 * direction):
        return  # It learns nothing from outcomes, so weights have nothing to change.
    towards, away = (subject.ask(subject.fit(trial.beside_its_reverse(s))) for s in (0.95, 0.05))
    expect(
        np.sum((towards - away) * direction) > 0,
        "The fit does not follow the weights. Use them, or set takes_weights = False.",
    )


def serves_three_arms_unless_two_arms_only(subject: Subject) -> None:
    if subject.learner.declared.two_arms_only:
        return
    try:
        subject.ask(subject.fit(subject.draw(arms=3)), subject.draw(arms=3, seed=1))
    except Exception as error:
        raise AssertionError(f"{error}. Mend that, or set two_arms_only = True.") from error


def declares_the_rows_that_it_stores(subject: Subject) -> None:
    """Look for a copy of the trial's covariates, even a rescaled one, in the fitted state.

    A copy has two columns of many values (age, marker), then one of three and one of two.
    """
    learner = subject.fitted.learner
    if learner.stores_rows:
        return
    for thing in contents(state_of(learner.estimator)):
        if isinstance(thing, np.ndarray) and thing.ndim == 2 and thing.dtype.kind == "f":
            for columns in (thing.T, thing):
                distinct = [len(np.unique(column)) for column in columns[:4]]
                expect(
                    distinct[2:] != [3, 2] or min(distinct[:2]) < 10,
                    "Its fitted state holds patients' rows. Drop them, or set stores_rows = True.",
                )


def its_written_form_is_true(subject: Subject) -> None:
    learner, X = subject.fitted.learner, subject.new_rows.X
    declared, predicted = learner.declared, subject.expected.ravel()
    if declared.linear_form and (line := declared.linear_form()) is not None:
        score = line[0] + X @ line[1]
        written = score if learner.gives_blip else score > 0
        expect(close(written, predicted), "linear_form() disagrees with its predictions.")
    if declared.tree_form and (tree := declared.tree_form()) is not None:
        expect(close(tree.predict(X), predicted), "tree_form() disagrees with its predictions.")


def models_a_binary_outcome(subject: Subject) -> None:
    """A regression also serves for Q and for g."""
    if isinstance(subject.learner, Regression):
        trial = subject.trial
        events = read_only(1.0 * (trial.outcome > 0))
        regression = subject.learner.for_columns(trial.columns)
        model = fit_outcome_model(
            regression, trial.X, trial.treatment, events, trial.weights, n_arms=2, seed=1
        )
        model.predict(subject.new_rows.X)


def gives_probabilities_of_an_event(subject: Subject) -> None:
    """The event is likelier with every covariate, so that any use of them finds it."""
    if not isinstance(subject.learner, Regression):
        return
    trial, rng = subject.trial, np.random.default_rng(0)
    scale = trial.X.std(axis=0) * np.sqrt(trial.X.shape[1])
    odds, new_odds = (
        np.exp(2 * ((rows.X - trial.X.mean(axis=0)) / scale).sum(axis=1) - 1)
        for rows in (trial, subject.new_rows)
    )
    events = read_only(1.0 * (rng.random(len(odds)) < odds / (1 + odds)))
    fit = subject.learner.for_columns(trial.columns).fitted(trial.X, events, seed=1)
    predicted, truth = fit.predict(subject.new_rows.X), new_odds / (1 + new_odds)
    expect(
        not is_binary(predicted) or (fit.gives_probabilities and np.ptp(predicted) > 0),
        "It predicts only 0 or 1. Give it a predict_proba(), or let predict() give the mean.",
    )
    expect(
        close(predicted, predicted[0] + 0 * truth) or np.corrcoef(predicted, truth)[0, 1] > -0.3,
        "Its predictions fall as the chance rises. Give the probability of class 1, not of 0.",
    )
    expect(
        abs(predicted.mean() - truth.mean()) < 0.2,
        f"It predicts {predicted.mean():.2f} on average, where the chance is {truth.mean():.2f}.",
    )


def survives_awkward_data(subject: Subject) -> None:
    trial = subject.trial.take(np.arange(100))
    X, age = trial.X, trial.X[:, 0]
    covariates: dict[str, Matrix] = {
        "a constant column": np.column_stack([X[:, :3], np.zeros(len(X)), X[:, 4:]]),
        "collinear columns": np.column_stack([age, 2 * age, X[:, 2:]]),
    }
    trials = {name: attrs.evolve(trial, X=columns) for name, columns in covariates.items()}
    if isinstance(fitted := subject.fitted.learner, Regression):
        assert isinstance(subject.learner, Regression)
        regression = subject.learner.for_columns(trial.columns)
        if fitted.inputs is None:  # Any column may be the only one, unless it reads them by name.
            wide = np.random.default_rng(0).normal(size=(30, 40))
            trials["one column"] = attrs.evolve(trial, X=X[:, :1])
            trials["more columns than rows"] = attrs.evolve(trial.take(np.arange(30)), X=wide)
        for name, y in {"separation": age > 60, "2% events": np.arange(len(X)) < 2}.items():
            with _blamed_on(name):
                predicted = regression.fitted(X, read_only(1.0 * y), seed=1).predict(X)
                expect(np.isfinite(predicted).all(), "its predictions are not finite")
    if not subject.is_classifier:
        trials["a constant outcome"] = attrs.evolve(trial, outcome=0 * age, q=0 * trial.q)
    for name, awkward in trials.items():
        with _blamed_on(name):
            subject.ask(subject.fit(awkward), awkward)


@contextmanager
def _blamed_on(case: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AssertionError(f"With {case}: {error}") from error


CHECKS = (
    fits_and_predicts,
    leaves_its_input_unchanged,
    same_seed_gives_the_same_result,
    predicts_each_row_on_its_own,
    fits_share_nothing,
    survives_being_sent_to_a_worker,
    survives_saving_and_loading,
    uses_weights_if_it_takes_them,
    serves_three_arms_unless_two_arms_only,
    declares_the_rows_that_it_stores,
    its_written_form_is_true,
    models_a_binary_outcome,
    gives_probabilities_of_an_event,
    survives_awkward_data,
)
