"""Whether effects truly differ, what drives a rule, and what a budget or a simpler rule costs."""

from odtr_core.inference.diagnostics.result import Diagnostics, diagnose

__all__ = ["Diagnostics", "diagnose"]
