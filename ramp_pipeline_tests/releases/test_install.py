"""The package installs as docs/guides/install.md says, and works outside the checkout."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import urllib.request

import psutil
import pytest

from ramp_pipeline.onboarding.demo_project import write_demo
from ramp_pipeline.service.cleanup import is_alive
from ramp_pipeline_tests.fleets import QUICK, edit_settings, tool
from ramp_pipeline_tests.manual import ROOT, commands
from ramp_pipeline_tests.servers import free_port, process, wait_until

pytestmark = pytest.mark.slow


def shell(line, folder, environment=None):
    done = subprocess.run(line, shell=True, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def package_files(folder):
    found = (
        path for path in (folder / "ramp_pipeline").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    )
    return {path.relative_to(folder): path.read_bytes() for path in found}


def test_a_git_url_and_a_wheel_install_the_whole_package_which_runs_elsewhere(tmp_path):
    (checkout := tmp_path / "checkout").mkdir()
    shutil.copytree(ROOT / "ramp_pipeline", checkout / "ramp_pipeline")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, checkout)
    shell("git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm test", checkout)

    # The new environment borrows this one's libraries, but not its link to the checkout.
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    # So pip needs no network. It reads PIP_NO_BUILD_ISOLATION the wrong way round.
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    environment = os.environ | offline | {"PATH": f"{tmp_path}/venv/bin:{os.environ['PATH']}", "PYTHONPATH": ""}
    for line in commands("docs/guides/install.md", "pip"):
        shutil.rmtree(site / "ramp_pipeline", ignore_errors=True)
        shell(line, checkout, environment)
        assert package_files(site) == package_files(ROOT)
    shutil.rmtree(checkout)
    assert str(site) in shell("python -c 'import ramp_pipeline; print(ramp_pipeline)'", tmp_path, environment).stdout

    # The demo keeps the settings of an earlier one, so it can be given a small model.
    write_demo(project := tmp_path / "ramp-demo")
    edit_settings(project, 'horizon = "48h"', 'horizon = "8h"')
    edit_settings(project, "", QUICK)
    demo, report, ui = commands("docs/guides/install.md", "ramp")
    done = shell(demo, tmp_path, environment)
    assert "simulated" in done.stdout and all(re.match(r"\d\d:\d\d:\d\d  ", line) for line in done.stderr.splitlines())
    done = shell(report, tmp_path, environment)
    assert done.stderr == "" and "Reliability" in (tmp_path / done.stdout.strip()).read_text()
    ports = ("--dagster-port", free_port(), "--mlflow-port", free_port(), "--port", free_port())
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True, "stop": signal.SIGTERM}
    with process(*shlex.split(ui), *ports, **options) as servers:
        for _ in range(3):
            assert urllib.request.urlopen(servers.stdout.readline().split()[-1], timeout=120).status == 200
        children = psutil.Process(servers.pid).children(recursive=True)
        servers.kill()
        wait_until(lambda: not any(map(is_alive, children)))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_the_systemd_unit_is_sound(tmp_path):
    (unit := tmp_path / "ramp.service").write_text(
        (ROOT / "examples/ramp.service").read_text().replace("/opt/ramp/bin/ramp", tool("ramp"))
    )
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "ramp.service" not in done.stderr
