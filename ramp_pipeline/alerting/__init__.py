"""From power paths to ramp alerts."""
