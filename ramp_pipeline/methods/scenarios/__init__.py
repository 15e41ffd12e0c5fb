"""The default method: ramp probabilities from power scenarios."""
