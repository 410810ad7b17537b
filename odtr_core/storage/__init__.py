"""Saved rules: a zip of JSON and arrays with no pickle, whose parts docs/file-formats.md lists.

Start at `rule_file.py`, which saves and opens a file. `schema.py` lists the keys, which
`rule_writer.py` fills and `rule_reader.py` turns back into a rule. `encoder.py` and `decoder.py`
do the same for learners and their fitted state.
"""

from odtr_core.storage.rule_file import read_rule, reopened, rule_bytes, write_rule

__all__ = ["read_rule", "reopened", "rule_bytes", "write_rule"]
