load_from:
  - python_module: ramp_pipeline.definitions
