"""How the rule was learned, as the table in record.json. Every name here is part of the format."""

from typing import Any

from odtr_core.learning.rule.record import Record
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.fields import Fields

SETTINGS = (
    "library",
    "metalearner",
    "risk",
    "outcome_library",
    "propensity",
    "missingness_library",
    "rule_covariates",
    "maximize",
    "control",
    "event",
    "budget",
    "cost",
    "min_propensity",
    "folds",
    "cross_fit",
    "random_state",
)
# These say how the work was run, and change no number, so they must not change the file.
NOT_STORED = {"n_jobs": None, "progress": False}


def record_table(record: Record, encoder: Encoder) -> dict[str, Any]:
    settings = {name: record.settings[name] for name in SETTINGS if name in record.settings}
    if isinstance(settings["folds"], list):  # A label for each patient.
        settings["folds"] = len(set(map(str, settings["folds"])))
    return {
        "settings": {name: encoder.value(value) for name, value in settings.items()},
        "columns": list(record.columns),
        "columns_are_named": record.named,
        "rows": record.rows,
        "candidates": [
            {"label": label, "weight": weight, "risk": encoder.value(record.risks[label])}
            for label, weight in record.weights.items()
        ],
        "ensemble_risk": encoder.value(record.risks["ensemble"]),
        "shares": list(record.shares),
        "profile": list(record.profile),
        "warnings": list(record.warnings),
        "versions": dict(record.versions),
        "reading": dict(record.reading),
    }


def record_from(fields: Fields, decoder: Decoder, n_arms: int) -> Record:
    stored, versions = fields.part("settings"), fields.part("versions")
    settings = {name: decoder.value(stored.raw(name)) for name in SETTINGS if name in stored.table}
    for name in ("metalearner", "risk"):
        stored.expect(isinstance(settings.get(name), str | dict) and settings[name], name)
    candidates = {each.one("label", str): each for each in fields.parts("candidates")}
    risks = {label: each.raw("risk") for label, each in candidates.items()}
    risks["ensemble"] = fields.raw("ensemble_risk")
    return Record(
        settings=settings | NOT_STORED,
        columns=fields.several("columns", str),
        named=fields.one("columns_are_named", bool),
        rows=fields.one("rows", int),
        weights={label: each.one("weight", float) for label, each in candidates.items()},
        risks={label: float(decoder.value(risk)) for label, risk in risks.items()},
        shares=fields.several("shares", float, n_arms),
        profile=fields.several("profile", str),
        warnings=fields.several("warnings", str),
        versions={name: versions.one(name, str) for name in versions.table},
        reading=_reading(fields.part("reading")),
    )


def _reading(fields: Fields) -> dict[str, Any]:
    for name in {"id", "note"} & fields.table.keys():
        fields.optional(name, str)
    if "missing_values" in fields.table:
        fields.several("missing_values", str)
    return fields.table
