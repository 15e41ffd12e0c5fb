"""What the supervisor is to run, and how long it waits. It is handed over as JSON."""

import json
import sys
from dataclasses import asdict, dataclass, field

LOOPBACK = "127.0.0.1"


def python_module(name: str, *arguments: object) -> list[str]:
    """The command that runs a module, and imports nothing from the current folder."""
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


@dataclass(frozen=True)
class Waits:
    """In seconds."""

    start_s: float = 600
    """For a child's first sign of life. A cold start on a busy machine takes minutes."""
    silence_s: float = 120
    """For each later sign of life, before the child counts as hung."""
    first_restart_s: float = 1
    longest_restart_s: float = 60
    """The wait before a restart doubles with each failure, up to this."""
    steady_s: float = 180
    """How long a child must work to have recovered. It is over `silence_s`, so that one that hangs again has not."""
    probe_s: float = 2
    poll_s: float = 0.5
    stop_s: float = 15
    """From SIGTERM to SIGKILL, when the service stops."""
    notice_s: float = 300
    """For the process that sends a notice."""


@dataclass(frozen=True)
class ChildPlan:
    name: str
    """Also the name of its log."""
    command: list[str]
    subject: str
    """What fails in a notice, such as "running the forecaster". Children that share one share their notices."""
    effect: str = ""
    """What the control room goes without while it is down."""
    probe_url: str | None = None
    """Any HTTP answer from here is a sign of life. With none, the child sends a `heartbeat`."""
    banner: str | None = None
    """Printed when it first works."""
    after: str | None = None
    """The child that must be working before this one starts."""
    is_vital: bool = False
    """Whether the service is ready only once this child works."""


@dataclass(frozen=True)
class Plan:
    children: list[ChildPlan]
    logs: str
    notice_command: list[str]
    """It gets one more argument: a JSON list of `[subject, fault]`, where no fault is a recovery."""
    environment: dict[str, str] = field(default_factory=dict)
    """Added to the children's. It holds no secret, as the plan shows in the list of processes."""
    failing: list[str] = field(default_factory=list)
    """The subjects whose failure an earlier run announced, and whose recovery it did not."""
    cleanup_lock: int | None = None
    """An open, locked file, which stays locked until the last child is gone."""
    scratch: str = ""
    """A folder to remove then."""
    waits: Waits = Waits()

    def command(self) -> list[str]:
        """The command that supervises this plan."""
        return python_module("ramp_pipeline.service.supervisor", json.dumps(asdict(self)))

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        keys = json.loads(text)
        keys |= {"children": [ChildPlan(**each) for each in keys["children"]], "waits": Waits(**keys["waits"])}
        return cls(**keys)
