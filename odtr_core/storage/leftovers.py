"""What scikit-learn's estimators keep from a fit, and never read when they predict."""

import copy
from typing import Any

from odtr_core.components.estimator_parts import attributes
from odtr_core.storage.contents import contents, type_name

_LEFTOVERS = {
    # A number for each patient.
    "_sample_weight",
    "oob_prediction_",
    "oob_decision_function_",
    # These cannot be stored: a request refers back to its owner, and a distribution holds code.
    "_metadata_request",
    "param_distributions",
}


def without_leftovers(value: Any) -> Any:
    """A copy without them, or `value` itself if it has none."""
    if not any(map(_leftovers, contents(value))):
        return value
    value = copy.deepcopy(value)
    for thing in list(contents(value)):
        for name in _leftovers(thing):
            if name == "param_distributions":  # A parameter, which `get_params` must still find.
                thing.param_distributions = {}
            else:
                delattr(thing, name)
    return value


def _leftovers(thing: Any) -> set[str]:
    names = _LEFTOVERS & attributes(thing).keys()
    # Another library may mean something else by the other names.
    return names if type_name(thing).startswith("sklearn.") else names & {"_metadata_request"}
