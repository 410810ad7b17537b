"""What ends every report: the warnings, and all that it takes to repeat the run."""

import json
from collections.abc import Sequence

from odtr_core.data.codebook import Codebook
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.report.blocks import Folded, Passage, Row, Section, Table
from odtr_core.reporting.report.codes import with_key
from odtr_core.storage.minimal import minimal_settings

_LONGEST_SETTING = 1_000


def sections(result: Evaluation | SequentialEvaluation, methods: Sequence[str]) -> list[Section]:
    warnings = [Passage(with_key(warning, result), "caution") for warning in result.warnings]
    versions = ", ".join(f"{name}\xa0{version}" for name, version in result.versions.items())
    return [
        Section("warnings", "Warnings", warnings or ["There were none."]),
        Section(
            "methods",
            "Methods",
            [
                *methods,
                Folded("Every setting", [_settings(result)]),
                _names(result.comparison.codebook),
                Passage(f"Versions: {versions}.", "aside"),
            ],
        ),
    ]


def _settings(result: Evaluation | SequentialEvaluation) -> Table:
    settings = {} if result.model is None else minimal_settings(result.model.settings_)
    settings = {**settings, "estimator": result.estimator, "interval": result.interval}
    texts = {name: json.dumps(v, ensure_ascii=False, default=str) for name, v in settings.items()}
    rows = [
        Row(name, [text[:_LONGEST_SETTING] + "…" * (len(text) > _LONGEST_SETTING)])
        for name, text in texts.items()
        if text != "null"
    ]
    return Table("settings", "Settings", ["Setting", "Value"], rows, is_text=True)


def _names(codebook: Codebook) -> Folded | None:
    rows = [
        Row(name, [codebook.column(name), "; ".join(f"{k}: {v}" for k, v in entry.values.items())])
        for name, entry in codebook.entries.items()
    ]
    table = Table(
        "labels",
        "Labels",
        ["Column", "Label", "Values"],
        rows,
        "Warnings, settings and the files of advice use the names and codes of the data.",
        is_text=True,
    )
    return Folded("The data's own names and codes", [table]) if rows else None
