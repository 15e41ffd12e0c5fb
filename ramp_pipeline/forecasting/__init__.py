"""The released import path `ramp_pipeline.forecasting.rvfl`. The code is in `learners`."""
