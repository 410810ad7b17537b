"""Put the report together: one design, for one stage or several, and for a validation."""

import base64
import re
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TypeVar

import attrs
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from odtr_core.inference.diagnostics import Diagnostics
from odtr_core.inference.diagnostics.result import as_diagnostics
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.reporting.report import methods, opening, stages_methods
from odtr_core.reporting.report.blocks import Picture, Section, Table, unfolded
from odtr_core.reporting.report.codes import with_key
from odtr_core.reporting.report.sections import (
    appendix,
    assumptions,
    groups,
    heterogeneity,
    outcomes,
    overlap,
    people,
    rule,
    stage_rules,
    subgroups,
    validation,
    value,
)

_Kind = TypeVar("_Kind", Table, Picture)

_HEAD = '<meta charset="utf-8">'
_CHECKSUM_TAG = re.compile(r'<meta name="generator" content="odtr"[^>]*>')
_POLICY = "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\""


@attrs.frozen(kw_only=True)
class Report:
    """The decision opens it, with `points` under it. Then come `sections`."""

    title: str
    note: str | None
    result: Evaluation | SequentialEvaluation
    points: Sequence[opening.Point]
    sections: Sequence[Section]
    methods: Sequence[str]

    def every(self, kind: type[_Kind]) -> Iterator[_Kind]:
        blocks = (block for section in self.sections for block in unfolded(section.blocks))
        return (block for block in blocks if isinstance(block, kind))

    def html(self) -> str:
        page = _template().render(report=self, result=self.result)
        return page.replace(_HEAD, _HEAD + _checksum_tag(page), 1)


def is_unchanged_report(content: bytes) -> bool:
    """A report from before they had checksums is known by how it starts."""
    page = content.decode(errors="replace")
    if tag := _CHECKSUM_TAG.search(page):
        return tag[0] == _checksum_tag(page.replace(tag[0], "", 1))
    return _POLICY in page[:1000] and "odtr-core\xa0" in page


def _checksum_tag(page: str) -> str:
    checksum = zlib.crc32(page.replace("\r\n", "\n").encode(errors="replace"))
    return f'<meta name="generator" content="odtr" data-checksum="c{checksum:08x}">'


def render_report(
    result: Evaluation | Diagnostics | SequentialEvaluation,
    title: str | None = None,
    note: str | None = None,
) -> str:
    """The report of an evaluation, as HTML that holds its own figures and loads nothing.

    Args:
        result: what `evaluate` returned, or its `diagnose`.
        title: the heading.
        note: a line under it, such as where the data come from or that they are simulated.
    """
    return build_report(result, title, note).html()


def build_report(
    source: Evaluation | Diagnostics | SequentialEvaluation,
    title: str | None,
    note: str | None,
    selection: str = "",
) -> Report:
    """`selection` is a sentence on the conditions that rows had to meet."""
    result: Evaluation | SequentialEvaluation
    if isinstance(source, SequentialEvaluation):
        result, usual_title = source, "Who should get which treatment, and when?"
        sections, paragraphs = _of_stages(source), stages_methods.methods(source)
        points = opening.of_stages(source, selection)
    else:
        found = as_diagnostics(source)
        result, usual_title = found.evaluation, "Who should get which treatment?"
        sections, paragraphs = _of_one_stage(found), methods.methods(found)
        points = opening.of_one_stage(found, selection)
    paragraphs[0] = f"{selection} {paragraphs[0]}".lstrip()
    if getattr(result, "rule", None) is not None:  # Only a validation has one.
        usual_title = "Does the rule hold in another study?"
    return Report(
        title=title or usual_title,
        note=note,
        result=result,
        points=points,
        sections=[each for each in [*sections, *appendix.sections(result, paragraphs)] if each],
        methods=paragraphs,
    )


def _of_one_stage(found: Diagnostics) -> list[Section | None]:
    """A rule comes first only if it is to be followed. What is exploratory comes late."""
    result, the_rule = found.evaluation, rule.section(found)
    return [
        the_rule if result.tailoring_helps else None,
        outcomes.of_arms(found),
        *validation.sections(found),
        value.section(result),
        assumptions.fragility(found),
        groups.prespecified(found),
        groups.by_risk(found),
        None if result.tailoring_helps else the_rule,
        heterogeneity.section(found),
        heterogeneity.budgets(found),
        subgroups.section(found),
        people.of_one_stage(found),
        overlap.of_arms(found),
        assumptions.weighting(found),
        rule.candidates(found),
    ]


def _of_stages(result: SequentialEvaluation) -> list[Section | None]:
    the_rules = stage_rules.section(result)
    return [
        the_rules if result.tailoring_helps else None,
        outcomes.of_regimes(result),
        value.section(result),
        None if result.tailoring_helps else the_rules,
        people.of_stages(result),
        overlap.of_followers(result),
    ]


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["with_key"] = with_key
    # As an image, an SVG can run nothing.
    environment.filters["address"] = lambda svg: (
        f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    )
    return environment.get_template("report.html")
