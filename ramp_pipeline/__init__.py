"""Wind power ramp alerts for grid operators."""

__version__ = "0.3.0"
