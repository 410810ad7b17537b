"""Names with wildcards, as in a learner's `covariates`."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from odtr_core.errors import ODTRError, suggestion


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The name itself, if it is one. Else those that its `*` and `?` match, in any case."""
    if pattern in names:
        return [pattern]
    if not set("*?") & set(pattern):
        return []
    glob = pattern.casefold().replace("[", "[[]")  # Brackets are common, as in "weight [kg]".
    return [name for name in names if fnmatchcase(name.casefold(), glob)]


def covariates_meant(patterns: Sequence[str], names: Sequence[str], label: str) -> tuple[str, ...]:
    """Those of `names` that the learner `label` asks for. Every pattern must match one."""
    found: list[str] = []
    for pattern in patterns:
        if not (matched := matching(pattern, names)):
            problem = "matches no" if set("*?") & set(pattern) else "is not a"
            raise ODTRError(
                f'"{label}" asks for "{pattern}", which {problem} covariate that it may use. '
                + suggestion(pattern, names)
            )
        found += matched
    return tuple(dict.fromkeys(found))
