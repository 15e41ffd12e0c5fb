"""The process that serves the page. It also watches for stale forecasts, which a hung forecaster could not report."""

import logging
import sys
import threading
import time
from pathlib import Path

import pandas as pd

from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.arguments import project_folder
from ramp_pipeline.console.routes import run_console
from ramp_pipeline.pipeline.live.live_step import watch
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)


def _keep_watch(root: Path, every_s: float) -> None:
    """Retry deliveries, and raise an alarm if forecasts have stopped, every `every_s` seconds. Never returns."""
    while True:
        time.sleep(every_s)
        try:
            watch(Project.open_or_last_good(root), pd.Timestamp.now("UTC").floor("s"))
        except Exception:
            log.exception("A watch failed")


def main(address: str, port: str, watch_every_s: str = "60") -> None:
    """Serve the page until the process is stopped. The arguments come from the command line."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    keep_freed_memory()
    project = Project.open_or_last_good(project_folder())
    threading.Thread(target=_keep_watch, args=(project.root, float(watch_every_s)), daemon=True).start()
    run_console(project, address, int(port))


if __name__ == "__main__":
    main(*sys.argv[1:])
