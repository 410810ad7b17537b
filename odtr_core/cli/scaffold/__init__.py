"""Write a new plugin's files."""

from odtr_core.cli.scaffold.distribution import new_plugin

__all__ = ["new_plugin"]
