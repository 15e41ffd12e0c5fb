"""Tables of outage messages, from a few words each."""

import pandas as pd

from ramp_pipeline.availability.messages import COLUMNS

_BLANK = {"source": "outages1", "event": "", "part": "", "is_withdrawn": False}


def messages(*rows):
    return pd.DataFrame([_BLANK | row for row in rows], columns=list(COLUMNS), dtype=object).astype(COLUMNS)
