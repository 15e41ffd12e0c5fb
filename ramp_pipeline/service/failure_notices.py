"""A short-lived process that announces the failures and recoveries which the supervisor hands to it."""

import json
import sys

import pandas as pd

from ramp_pipeline.alerts.monitoring import report_failure_or_recovery
from ramp_pipeline.arguments import project_folder


def main(notices_json: str) -> None:
    """Announce each `[subject, fault]` in a JSON list. A fault of null is a recovery."""
    # With no settings given, the alerts' own last good ones are used. So a broken ramp.toml holds up no notice.
    for subject, fault in json.loads(notices_json):
        report_failure_or_recovery(project_folder(), None, subject, pd.Timestamp.now("UTC").floor("s"), fault)


if __name__ == "__main__":
    main(sys.argv[1])
