# For `dagster dev` in this checkout: it shares the store that `ramp run` writes to here.
storage:
  sqlite:
    base_dir: data/dagster
telemetry:
  enabled: false
nux:
  enabled: false
