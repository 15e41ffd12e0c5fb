"""`ramp ui`: run everything that `ramp live` does, with Dagster's daemon and the Dagster and MLflow UIs."""

from ramp_pipeline.cli.options import PortOption, ProjectOption, open_or_last_good


def ui(
    dagster_port: PortOption = None,
    mlflow_port: PortOption = None,
    port: PortOption = None,
    project: ProjectOption = None,
) -> None:
    """Run unattended: forecast, retrain, and serve the control room's page and both UIs. Ctrl-C stops it."""
    opened = open_or_last_good(project)

    from ramp_pipeline.service.startup import UiPorts, start_service

    schedule = opened.config.schedule
    ports = UiPorts(dagster_port or schedule.dagster_port, mlflow_port or schedule.mlflow_port)
    start_service(opened, port or opened.config.console.port, ports)
