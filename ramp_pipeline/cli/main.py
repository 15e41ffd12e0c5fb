"""The entry point. Commands import what they need when they run, so that `ramp --help` is instant."""

import io
import logging
import os
import sys
import warnings

import typer

from ramp_pipeline import __version__
from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.arguments import PROJECT_VARIABLE
from ramp_pipeline.cli import (
    alerts,
    backtest,
    backup,
    demo,
    fetch,
    forecast,
    init,
    live,
    models,
    outages,
    read,
    report,
    run,
    score,
    serve,
    ui,
)
from ramp_pipeline.cli.options import ProjectOption
from ramp_pipeline.errors import RampError
from ramp_pipeline.storage.failures import explain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo.demo,
    init.init,
    read.read,
    fetch.fetch,
    run.run,
    forecast.forecast,
    report.report,
    backtest.backtest,
    score.score,
    serve.serve,
    live.live,
    ui.ui,
    backup.backup,
    backup.restore,
):
    app.command()(command)
app.add_typer(models.models, name="models")
app.add_typer(alerts.alerts, name="alerts")
app.add_typer(outages.outages, name="outages")


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _start(
    project: ProjectOption = None,
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    """Warn a grid operator of wind power ramps, from 30 minutes to 48 hours ahead."""
    if project:
        os.environ[PROJECT_VARIABLE] = str(project)


def _set_up_logging() -> None:
    """Send this package's log to standard error, and keep other libraries' warnings off it."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s  %(message)s", "%H:%M:%S"))
    log = logging.getLogger("ramp_pipeline")
    log.handlers = [handler]
    log.propagate = False
    log.setLevel(logging.INFO)
    if not sys.warnoptions:
        logging.lastResort = logging.NullHandler()
        warnings.showwarning = lambda *_, **__: None


def main() -> None:
    """Run the `ramp` command. A fault that the user can mend is printed without a traceback, and exits with 2."""
    _set_up_logging()
    keep_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A farm's name may have characters that the terminal cannot encode, and that must not be an error.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except Exception as error:
        user_error = error if isinstance(error, RampError) else explain(error)
        if not user_error:
            raise
        print(f"Error: {user_error}", file=sys.stderr)
        sys.exit(2)
