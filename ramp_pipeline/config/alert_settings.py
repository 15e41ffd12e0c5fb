"""When a ramp's probability is high enough to alert."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Section

_POLICY_OF = {"miss_cost": "cost", "false_alarm_cost": "cost", "false_alarms_per_month": "budget"}


class Alerts(Section):
    """`[alerts]`."""

    policy: Literal["csi", "cost", "budget"] = "csi"
    miss_cost: float | None = Field(default=None, gt=0)
    false_alarm_cost: float | None = Field(default=None, gt=0)
    false_alarms_per_month: float | None = Field(default=None, gt=0)
    """For each target and rule, over both directions."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, policy in _POLICY_OF.items():
            is_set = getattr(self, key) is not None
            if is_set and policy != self.policy:
                raise ValueError(f'{key} has no effect under the policy "{self.policy}". Set policy = "{policy}"')
            if not is_set and policy == self.policy:
                raise ValueError(f'the policy "{policy}" needs {key}. Add it')
        return self
