"""The saved rule: a zip of JSON and arrays, laid out in docs/file-formats.md."""

from odtr_core.storage.rule_file import read_rule, reopened, write_rule

__all__ = ["read_rule", "reopened", "write_rule"]
