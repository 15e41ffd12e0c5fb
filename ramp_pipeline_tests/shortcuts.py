"""Less work for tests that are not about the method's skill, the charts, Data Docs or Dagster."""

from contextlib import nullcontext

from ramp_pipeline.methods.scenarios.method import Scenarios
from ramp_pipeline.methods.scenarios.settings import ScenarioSettings
from ramp_pipeline.pipeline.main_job import PlainRunner

TRUST_CHARTS = ("skill_chart", "reliability_chart", "performance_chart", "value_chart", "event_chart")


class QuickSettings(ScenarioSettings):
    committee: bool = False
    landmarks: int = 60
    members: int = 40
    folds: int = 3
    issue_times: int = 1000


def shrink_default_method(patch):
    """For projects whose settings a page of the docs or `ramp init` writes."""
    patch.setattr(Scenarios, "settings_type", QuickSettings)


def skip_charts(patch):
    """Drawing a report takes a third of a small run."""
    patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    for name in TRUST_CHARTS:
        patch.setattr(f"ramp_pipeline.report.trust.{name}", lambda *_: "")


def skip_data_docs(patch):
    """The tables are still validated, but the results are not drawn as pages."""
    patch.setattr("ramp_pipeline.pipeline.ingestion.validation.render_validation_page", lambda *_: "<html></html>")


def run_without_dagster(patch):
    """The commands build as the Python API does. Recording Dagster's events takes a third of a small run."""
    patch.setattr("ramp_pipeline.defs.instance.open_instance", lambda *_: nullcontext())
    patch.setattr("ramp_pipeline.defs.launching.DagsterRunner", lambda build, _: PlainRunner(build))
