"""When a new version becomes the champion, and how long old ones are kept."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration, Section


class Promotion(Section):
    """The `[promotion]` table. A new version goes on trial beside the champion before it replaces it."""

    automatic: bool = True
    """Whether a version that passes its trial becomes the champion without anyone's command."""
    trial: Duration = timedelta(days=3)
    max_trial: Duration = timedelta(days=7)
    tolerance: float = Field(default=0.03, ge=0, le=1)
    keep_versions: int = Field(default=30, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not timedelta(days=1) <= self.trial <= self.max_trial <= timedelta(days=90):
            raise ValueError('trial must be at least "24h", and max_trial from trial to "90d"')
        return self
