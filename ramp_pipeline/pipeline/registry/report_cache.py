"""The parts of the report that are slow to draw, kept until their inputs change.

A new model version and the report show the same charts of the evaluation. Whichever asks first draws them.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ramp_pipeline.config import MAIN_RULE
from ramp_pipeline.errors import StorageError
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.training.holdout import EVALUATION, stored_evaluation
from ramp_pipeline.report.page import TrustSection, render_trust
from ramp_pipeline.storage.files import fingerprint, read_json, write_json
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)


def cached(project: Project, name: str, inputs: tuple[object, ...], render: Callable[[], Any]) -> Any:
    """Return the result of `render`, which must fit in JSON.

    It is called only if `inputs`, the settings or the report's code have changed since the last use of `name`.
    """
    path = project.data / "ledger" / "report" / f"{name}.json"
    key = fingerprint(*inputs, project.config.model_dump(mode="json"), code_fingerprint("report"))
    saved = read_json(path)
    if saved.get("key") != key:
        saved = {"key": key, "content": render()}
        write_json(path, saved)
    return saved["content"]


def trust_section(project: Project, target: str) -> TrustSection:
    """Return the report's section "Can I trust it?" for a target, from the evaluation as it is stored."""
    entry = project.ledger(EVALUATION.name).read().get(target)
    evaluation = (entry.fingerprint, entry.notes) if entry else None

    def render() -> dict[str, Any]:
        scored_under, card = stored_evaluation(project, target)
        return asdict(render_trust(scored_under, card and card.where("rule", [MAIN_RULE])))

    try:
        return TrustSection(**cached(project, f"trust-{target}", (evaluation,), render))
    except StorageError as error:
        log.warning("The report has no scores. %s", error)
        return render_trust(project.config, None)
