"""Draw Data Docs pages that need no network.

Great Expectations words and lays out the results. Its own page frame loads scripts, styles and images from other hosts,
and it leaves some text unescaped. So the frame and the styles here are ours, and all text is escaped.
"""

import copy
import html
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ramp_pipeline.quality.expectations import Result, quiet

CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
"""Tells the browser to run no script and to fetch nothing."""
_TEMPLATES = Path(__file__).with_name("templates")


def render_validation_page(
    title: str, scope: str, problems: Sequence[str], warnings: Sequence[str], results: Sequence[Result]
) -> str:
    """Return the HTML of one month's page.

    `scope` says which rows were validated. The `problems` and `warnings` stand above Great Expectations' `results`.
    """
    with quiet():
        from great_expectations.core import ExpectationSuiteValidationResult
        from great_expectations.render.renderer import ValidationResultsPageRenderer

        n_passed = sum(result.passed for result in results)
        combined = ExpectationSuiteValidationResult(
            success=n_passed == len(results),
            results=[_drawable(result) for result in results],
            suite_name="rows",
            statistics={
                "evaluated_expectations": len(results),
                "successful_expectations": n_passed,
                "unsuccessful_expectations": len(results) - n_passed,
                "success_percent": 100 * n_passed / len(results),
            },
            meta={"great_expectations_version": ""},
        )
        document = ValidationResultsPageRenderer().render(combined)
        # The first section is an overview that links to pages which are not built. The frame has its own.
        document.sections = document.sections[1:]
        sections = _escaping_view().render(document, template="sections.j2")
    return _template("validation.html").render(
        title=title,
        scope=scope,
        problems=problems,
        warnings=warnings,
        n_passed=n_passed,
        n_results=len(results),
        sections=sections,
    )


def render_index(project: str, tables: Sequence[str], months: Mapping[str, Mapping[str, tuple[str, str]]]) -> str:
    """Return the HTML of the index. `months` gives, by month and table, the status and the page's relative address."""
    return _template("index.html").render(title=project, tables=tables, months=months)


def _drawable(result: Result) -> Any:
    """Return Great Expectations' own result, changed where its renderer would fail on it."""
    native = copy.copy(result.native)
    if isinstance(result.observed, np.generic):
        native.result = {**native.result, "observed_value": result.observed.item()}
    if result.error:
        native.exception_info = {"raised_exception": True, "exception_message": result.error, "exception_traceback": ""}
    return native


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
    return environment.get_template(name, globals={"content_policy": CONTENT_POLICY})


@cache
def _escaping_view() -> Any:
    """Return Great Expectations' HTML view, made to escape the values and column names that it would pass as HTML."""
    from great_expectations.render.view import DefaultJinjaPageView

    class EscapingView(DefaultJinjaPageView):
        @jinja2.pass_context
        def render_content_block(self, jinja_context: Any, content_block: Any, *args: Any, **kwargs: Any) -> Any:
            if isinstance(content_block, str):
                return html.escape(content_block)
            if isinstance(content_block, list):
                return "".join(str(self.render_content_block(jinja_context, part)) for part in content_block)
            if not isinstance(content_block, dict) or "content_block_type" not in content_block:
                return "" if content_block is None else html.escape(str(content_block))
            if content_block["content_block_type"] == "graph":  # it would need a script
                return ""
            return super().render_content_block(jinja_context, content_block, *args, **kwargs)

        def render_string_template(self, template: Any) -> Any:
            if not isinstance(template, dict):
                return html.escape(str(template))
            text = html.escape(str(template.get("template", "")), quote=False)
            # The view escapes parameters that are text, but not a list or a table with text in it.
            parameters = {
                name: str(value) if isinstance(value, list | dict) else value
                for name, value in (template.get("params") or {}).items()
            }
            without_tooltip = {key: value for key, value in template.items() if key != "tooltip"}
            return super().render_string_template({**without_tooltip, "template": text, "params": parameters})

    return EscapingView(custom_views_directory=str(_TEMPLATES))
