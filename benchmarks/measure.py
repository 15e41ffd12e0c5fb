"""Time and memory of a command."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

RAMP = str(Path(sys.executable).with_name("ramp"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.0f} s of CPU), {self.peak_mb:,.0f} MB"


def measure(*command: object, cwd: Path | None = None, quiet: bool = True) -> Cost:
    """Run a command to its end. Memory is its peak resident size, as Linux reports it."""
    start, output = time.perf_counter(), subprocess.DEVNULL if quiet else None
    process = subprocess.Popen(list(map(str, command)), cwd=cwd, stdout=output, stderr=output)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(map(str, command))} failed in {cwd}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
