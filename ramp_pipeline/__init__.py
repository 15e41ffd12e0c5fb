"""Wind power ramp alerts for grid operators."""

# Imported first, since it notes the state of the source files before any other is run.
from ramp_pipeline import source_code  # noqa: F401

__version__ = "0.3.0"
