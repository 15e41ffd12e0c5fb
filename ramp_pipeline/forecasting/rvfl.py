"""The RVFL networks, under their public name."""

from ramp_pipeline.learners.rvfl import RVFLClassifier, RVFLRegressor

__all__ = ["RVFLClassifier", "RVFLRegressor"]
