import os
import signal

import pandas as pd
import pytest
from distributed import SchedulerPlugin
from joblib import Parallel, delayed

from ramp_pipeline.chain.cluster import on_cluster
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.verification.unseen_period import score_period
from ramp_pipeline_tests.fleets import DAY, SPLIT, make_config, make_history, tool
from ramp_pipeline_tests.servers import dask_cluster, dead_address, free_port, process, server

pytestmark = pytest.mark.slow


class Saboteur(SchedulerPlugin):
    """Counts finished fits, and kills the worker that is given the first one."""

    def __init__(self, scheduler, pids):
        self.scheduler, self.pids, self.killed, self.fits = scheduler, pids, None, 0

    def transition(self, key, start, finish, *_, **__):
        self.fits += finish == "memory"
        if finish == "processing" and not self.killed:
            self.killed = self.scheduler.tasks[key].processing_on.address
            os.kill(self.pids[self.killed], signal.SIGKILL)


def on(address, method="scenarios", timeout="60s"):
    return make_config(method, f'[services]\ndask = "{address}"\ntimeout = "{timeout}"')


def test_a_backtest_on_two_workers_equals_the_local_one_though_a_worker_is_killed():
    history = make_history(make_config())

    def score(configure):
        contenders = {method: configure(method) for method in ("scenarios", "fujimoto")}
        return score_period(contenders, history, SPLIT, SPLIT + 3 * DAY, ["farm1", "total"]).tallies

    with dask_cluster() as cluster:
        pids = {nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}
        cluster.scheduler.add_plugin(saboteur := Saboteur(cluster.scheduler, pids))
        remote = score(lambda method: on(cluster.scheduler_address, method))
        assert saboteur.killed not in cluster.scheduler.workers
    assert saboteur.killed and saboteur.fits >= 10
    pd.testing.assert_frame_equal(remote, score(make_config), check_exact=True)


@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_a_scheduler_or_a_last_worker_that_dies_during_a_fit_is_explained(victim):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", tool("dask")
    listen = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with (
        server(port, dask, "scheduler", "--port", port, *listen) as scheduler,
        process(dask, "worker", address, "--nthreads", 2, "--no-nanny", *listen) as worker,
        pytest.raises(StorageError, match="lost a fit"),
        on_cluster(on(address, timeout="15s").services),
    ):
        Parallel()(
            delayed(os.kill)({"scheduler": scheduler, "worker": worker}[victim].pid, signal.SIGKILL) for _ in range(2)
        )


def test_a_cluster_that_cannot_fit_is_explained(monkeypatch):
    history = make_history(make_config())
    with dask_cluster(workers=0) as cluster, pytest.raises(StorageError, match="has no workers"):
        fit_chain(on(cluster.scheduler_address, timeout="2s"), history)
    with dead_address() as address:
        config = on(f"tcp://{address}", timeout="1s")
        with pytest.raises(StorageError, match="cannot be reached"):
            fit_chain(config, history)
        monkeypatch.setattr("ramp_pipeline.chain.cluster.find_spec", lambda _: None)
        with pytest.raises(ConfigError, match=r"ramp-pipeline\[dask\]"):
            fit_chain(config, history)


def test_a_tls_scheduler_with_no_certificates_is_explained():
    with (
        dead_address() as address,
        pytest.raises(StorageError, match="certificates"),
        on_cluster(on(f"tls://{address}", timeout="1s").services),
    ):
        pass
