"""Wind power ramp alerts for grid operators."""
