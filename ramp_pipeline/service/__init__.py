"""What `ramp live` and `ramp ui` run: a supervisor, and its children.

`startup` checks the project, and lists the children in a `plan`. The `supervisor` keeps each `child` running, tells
`systemd` that it is alive, and hands its notices through a `notice_queue` to `failure_notices`. `cleanup` stops the
children when the supervisor is gone. The supervisor and `cleanup` stay in memory for months, so they and what they
import use no library but psutil.

The children are the `forecaster`, the `page_server` and, under `ramp ui`, `dagster_servers` and `mlflow_server`.
"""
