"""What `ramp live` and `ramp ui` run: a supervisor, and its children.

`startup` checks the project and lists the children in a `plan`. `supervisor` keeps each `child` running, tells
`systemd` that it is alive, and has `failure_notices` sent. `cleanup` stops the children when the supervisor is gone.
All but `startup` and `failure_notices` stay in memory, so they import no library but psutil.

The children are the `forecaster`, the `page_server` and, under `ramp ui`, `dagster_servers` and `mlflow_server`.
"""
