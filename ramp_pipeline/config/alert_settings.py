"""When a ramp's probability is high enough to alert."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Section

_POLICY_BY_KEY = {"miss_cost": "cost", "false_alarm_cost": "cost", "false_alarms_per_month": "budget"}


class Alerts(Section):
    """The `[alerts]` table, which says how training chooses the probability above which a lead alerts."""

    policy: Literal["csi", "cost", "budget"] = "csi"
    """Maximise the critical success index, minimise the expected cost, or keep to a budget of false alarms."""
    miss_cost: float | None = Field(default=None, gt=0)
    """The cost of a missed ramp, in the same unit as `false_alarm_cost`."""
    false_alarm_cost: float | None = Field(default=None, gt=0)
    false_alarms_per_month: float | None = Field(default=None, gt=0)
    """The budget for each target and rule, over both directions."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, policy in _POLICY_BY_KEY.items():
            is_set = getattr(self, key) is not None
            if is_set and policy != self.policy:
                raise ValueError(f'{key} has no effect under the policy "{self.policy}". Set policy = "{policy}"')
            if not is_set and policy == self.policy:
                raise ValueError(f'the policy "{policy}" needs {key}. Add it')
        return self
