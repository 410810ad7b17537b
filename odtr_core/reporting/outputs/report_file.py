"""Write the report to a file."""

from os import PathLike

from odtr_core.data.reading.formats import expanded
from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.outputs.atomic import write_files
from odtr_core.reporting.report import render_report


def write_report(
    result: Evaluation | Diagnostics | SequentialEvaluation,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    note: str | None = None,
) -> None:
    """Write what `render_report` gives to `path`. An error leaves an earlier file whole."""
    target = expanded(path)
    write_files(target.parent, {target.name: render_report(result, title, note)})
