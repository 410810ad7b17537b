"""Make each fit once, in this process or on others."""

from odtr_core.workers.connection import connect

__all__ = ["connect"]
