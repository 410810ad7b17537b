"""A key to the codes in a warning. The warning keeps them, since its remedy needs them."""

from odtr_core.data.codebook import Codebook
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation


def with_key(warning: str, result: Evaluation | SequentialEvaluation) -> str:
    """The warning, then the words for each column and value that it quotes."""
    codebook = result.comparison.codebook
    if isinstance(result, SequentialEvaluation):
        treatments = [stage.treatment for stage in result.comparison.study.design]
    else:
        treatments = [result.comparison.study.arms.name or ""]
    named = [name for name in codebook.entries if f'"{name}"' in warning]
    # Arms are quoted without their column.
    columns = dict.fromkeys([*named, *treatments])
    key = [words for name in columns for words in _meanings(warning, name, codebook)]
    return f"{warning} (Here {'; '.join(key)}.)" if key else warning


def _meanings(warning: str, name: str, codebook: Codebook) -> list[str]:
    entry = codebook.entry(name)
    lacks_label = f'"{name}"' in warning and entry.label not in (None, name)
    lacks_label = lacks_label and f'"{name}" ({entry.label})' not in warning
    return [f'"{name}" is {codebook.column(name)}'] * lacks_label + [
        f'"{code}" in {name} is {words}'
        for code, words in entry.values.items()
        if f'"{code}"' in warning and code != words
    ]
