"""One HTML file that opens offline and prints well."""

from odtr_core.reporting.report.page import render_report

__all__ = ["render_report"]
