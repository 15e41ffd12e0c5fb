import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.methods.scenarios.swing_scan import swing_sums
from ramp_pipeline.ramps.rules import swing


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 13), st.integers(1, 30), st.integers(1, 40), st.integers(0, 1000))
def test_the_compiled_scan_agrees_with_the_rule(width, leads, count, seed):
    random = np.random.default_rng(seed)
    past, members, thresholds = (random.random(shape, np.float32) for shape in ((width, 3), (leads, 3, count), (2, 3)))
    paths = np.concatenate([past[..., None].repeat(count, axis=-1), members])
    margins = np.moveaxis(swing(np.moveaxis(paths, 0, -1), width), -1, 1) - thresholds[:, None, :, None]
    expected = [each.sum(axis=-1) for each in (margins > 0, margins, margins**2, margins.clip(0))]
    np.testing.assert_allclose(swing_sums(past, members, thresholds), expected, atol=1e-4)
