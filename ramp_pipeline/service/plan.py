"""What the supervisor is to run, and how long it waits. It is handed over as JSON."""

import json
import sys
from dataclasses import asdict, dataclass, field

LOOPBACK = "127.0.0.1"


def python_module(name: str, *arguments: object) -> list[str]:
    """Return the command that runs a module with this Python, without importing from the current folder."""
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


@dataclass(frozen=True)
class Waits:
    """How long the supervisor waits for each thing, in seconds."""

    start_s: float = 600
    """The wait for a child's first sign of life. A cold start on a busy machine takes minutes."""
    silence_s: float = 120
    """The wait for each later sign of life, before the child counts as hung."""
    first_restart_s: float = 1
    """The wait before the first restart."""
    longest_restart_s: float = 60
    """The wait before a restart doubles with each failure, up to this."""
    steady_s: float = 180
    """How long a child must work to have recovered. It is over `silence_s`, so that one that hangs again has not."""
    probe_s: float = 2
    """The time between HTTP requests to a working child."""
    poll_s: float = 0.5
    """The time between the supervisor's rounds."""
    stop_s: float = 15
    """The time from SIGTERM to SIGKILL, when the service stops."""
    notice_s: float = 300
    """The longest that the process which sends notices may take."""


@dataclass(frozen=True)
class ChildPlan:
    """How to start one child and tell that it works, and what to say when it fails."""

    name: str
    """The name in the supervisor's messages, and of the child's log file."""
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
    """All that the supervisor needs to know."""

    children: list[ChildPlan]
    logs: str
    """The folder for the children's logs."""
    notice_command: list[str]
    """The command that sends notices. It is given a JSON list of `[subject, fault]`, with null for a recovery."""
    environment: dict[str, str] = field(default_factory=dict)
    """Variables to add to the children's environment. No secrets: the plan shows in the list of processes."""
    failing: list[str] = field(default_factory=list)
    """The subjects whose failure an earlier run announced, and whose recovery it did not."""
    cleanup_lock: int | None = None
    """The descriptor of an open, locked file, which stays locked until the last child is gone."""
    scratch: str = ""
    """A temporary folder, which is removed when the last child is gone."""
    waits: Waits = Waits()

    def command(self) -> list[str]:
        """Return the command that supervises this plan."""
        return python_module("ramp_pipeline.service.supervisor", json.dumps(asdict(self)))

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """Read the plan that `command` passes to the supervisor."""
        fields = json.loads(text)
        fields["children"] = [ChildPlan(**child) for child in fields["children"]]
        fields["waits"] = Waits(**fields["waits"])
        return cls(**fields)
