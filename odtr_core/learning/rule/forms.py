"""What a fitted candidate declares of its own shape, on the study's encoded columns."""

import attrs
import numpy as np

from odtr_core.arrays import Indices, Vector
from odtr_core.components.builtin.blip_learners import QLearning, RLearner
from odtr_core.components.learner import Learner
from odtr_core.components.protocols import Declarations
from odtr_core.components.trees import Tree
from odtr_core.learning.rule.fitted import Member


@attrs.frozen(eq=False)
class Linear:
    intercept: float
    slopes: Vector


def forms_of(member: Member, features: int) -> list[Linear | Tree]:
    """A form for each arm's blip, or one for a rule; none if any of them is unknown."""
    fits: list[Learner] = list(member.candidate.fits)
    learner = member.candidate.learner
    if isinstance(learner.estimator, QLearning | RLearner):
        fits = list(learner.estimator.models)
    elif learner.kind == "blip_learner":
        return []
    forms = [_form(fit.declared, member.columns, features) for fit in fits]
    known = [form for form in forms if form is not None]
    is_margin = not learner.gives_blip and isinstance(forms[0], Linear)
    return [] if len(known) < len(forms) or (is_margin and member.candidate.n_arms > 2) else known


def _form(declared: Declarations, columns: Indices, features: int) -> Linear | Tree | None:
    if declared.tree_form and (tree := declared.tree_form()) is not None:
        return attrs.evolve(tree, feature=np.where(tree.feature < 0, -1, columns[tree.feature]))
    if declared.linear_form and (linear := declared.linear_form()) is not None:
        slopes = np.zeros(features)
        slopes[columns] = linear[1]
        return Linear(float(linear[0]), slopes)
    return None
