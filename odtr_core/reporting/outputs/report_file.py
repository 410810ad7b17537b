"""Write the report to a file."""

from os import PathLike

from odtr_core.data.reading.formats import expanded
from odtr_core.errors import ODTRError
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.outputs.atomic import check_destination, replace_files, writing_to
from odtr_core.reporting.report import render_report
from odtr_core.reporting.report.page import is_unchanged_report


def write_report(
    result: Evaluation | Diagnostics | SequentialEvaluation,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    note: str | None = None,
) -> None:
    """Write what `render_report` gives to `path`. It replaces only a report, as odtr wrote it."""
    target = expanded(path)
    check_destination(target.parent, [target.name])
    page = render_report(result, title, note)
    with writing_to(target.parent):
        if target.exists() and (old := target.read_bytes()) and not is_unchanged_report(old):
            raise ODTRError(
                f'"{target}" is not a report as odtr wrote it, and would be lost. Give another '
                "name, or delete that file first."
            )
        replace_files(target.parent, {target.name: page})
