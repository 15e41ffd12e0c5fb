"""The CPU of a warm live step, beside another checkout's. They take turns, since a machine's speed drifts.

python -m benchmarks.warm_step PROJECT OTHER_CHECKOUT OTHER_PROJECT [STEPS]

Each project is what that checkout's `python -m benchmarks.fleet FOLDER --days 120 --nights 0` left. Copies are used.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

# It runs in either checkout: a step for each line of input, whose CPU seconds it prints.
STEPPER = """
import sys, time
from benchmarks.fleet import END, Project, issue_live, keep_freed_memory, pd, simulated
case, now = simulated(30, 120, "30min", 48), END + pd.Timedelta("6.5h")
keep_freed_memory()
for _ in sys.stdin:
    now += pd.Timedelta(case.step)
    for farm, power in case.power.items():
        power[now:now].to_csv(f"{sys.argv[1]}/data/raw/{farm}_power.csv", mode="a", header=False)
    start = time.process_time()
    issue_live(Project.open(sys.argv[1]), now)
    print(time.process_time() - start, flush=True)
"""


def step(process: subprocess.Popen) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(project: str, other_checkout: str, other_project: str, steps: str = "24") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        processes = {}
        for name, checkout, folder in (("this", ".", project), ("other", other_checkout, other_project)):
            command = [Path(checkout).absolute() / ".venv/bin/python", "-c", STEPPER]
            command.append(shutil.copytree(folder, Path(scratch, name)))
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            processes[name] = subprocess.Popen(command, cwd=checkout, **pipes)
        seconds = pd.DataFrame({name: step(each) for name, each in processes.items()} for _ in range(int(steps) + 1))
        for each in processes.values():
            each.communicate()
    means = seconds[1:].mean()
    print(f"{means['this']:.2f} s against {means['other']:.2f} s: {means['this'] / means['other']:.3f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
