"""The `odtr` command. Each command imports what it needs only when it runs, so help is quick."""

from odtr_core.cli.app import main

__all__ = ["main"]
