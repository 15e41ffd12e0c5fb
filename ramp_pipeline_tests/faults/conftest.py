from ramp_pipeline_tests.outcomes import project, undisturbed  # noqa: F401
