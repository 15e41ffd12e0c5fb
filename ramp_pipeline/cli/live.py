"""`ramp live`: run the forecaster and the control room's page under a supervisor."""

import logging

from ramp_pipeline.cli.options import PortOption, ProjectOption, open_or_last_good

log = logging.getLogger(__name__)


def live(port: PortOption = None, project: ProjectOption = None) -> None:
    """Forecast at every step, deliver the alerts, and serve the control room's page. It does not retrain."""
    opened = open_or_last_good(project)

    from ramp_pipeline.service.startup import start_service

    log.info("`ramp live` does not retrain. Schedule `ramp run` beside it, or use `ramp ui`")
    start_service(opened, port or opened.config.console.port)
