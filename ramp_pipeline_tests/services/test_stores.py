import pickle
import re
import shlex
import shutil
import subprocess
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.request import Request, urlopen

import pandas as pd
import psycopg2
import pyarrow as pa
import pytest
from distributed import SchedulerPlugin

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.training.stored_history import stored_history
from ramp_pipeline.storage.places import Bucket
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, edit_settings, tool, tracker_of
from ramp_pipeline_tests.outcomes import RUN, assert_same_outcome, replay, stored, write_quick
from ramp_pipeline_tests.servers import PASSWORD, dask_cluster, dead_address, postgres, s3_mock, tracking_server
from ramp_pipeline_tests.tracked_runs import assert_runs_stay_current

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def endpoint():
    with s3_mock() as address:
        urlopen(Request(f"{address}/wind", method="PUT")).close()
        yield address


def count(url, table):
    with closing(psycopg2.connect(url)) as database, database.cursor() as cursor:
        cursor.execute(f"SELECT count(*) FROM {table}")
        return cursor.fetchone()[0]


def test_postgres_and_s3_give_the_local_results(undisturbed, endpoint, tmp_path, ramp, monkeypatch):
    with postgres("dagster", "mlflow") as url:
        services = f"""[services]
            dagster = "{url}/dagster"
            mlflow = "{url}/mlflow"
            tables = "s3://wind/first"
            s3_endpoint = "{endpoint}"
        """
        folder = write_quick(tmp_path / "here", services)
        ramp(folder, *RUN)
        assert_same_outcome(folder, undisturbed)
        assert count(f"{url}/dagster", "runs") >= 3 and count(f"{url}/mlflow", "model_versions") == 1
        assert not [*folder.glob("data/tables"), *folder.glob("data/dagster/**/*.db"), *folder.glob("data/mlflow/*.db")]
        assert not any(b"s3cret" in path.read_bytes() for path in folder.rglob("*") if path.is_file())
        assert "No new data" in ramp(folder, *RUN).err
        rows = [count(f"{url}/mlflow", table) for table in ("runs", "datasets", "inputs")]
        assert_runs_stay_current(tracker_of(folder))
        assert [count(f"{url}/mlflow", table) for table in ("runs", "datasets", "inputs")] == [rows[0] + 1, *rows[1:]]

        folder = folder.rename(tmp_path / "there")
        shutil.rmtree(folder / "data/models/versions")
        before = replay(ramp, folder)

        edit_settings(folder, "[services]", '[services]\ntimeout = "2s"')
        for lock in (f"SELECT pg_advisory_lock({int.from_bytes(b'ramp')})", "LOCK experiments, registered_models"):
            with closing(psycopg2.connect(f"{url}/mlflow")) as other_machine:
                other_machine.cursor().execute(lock)
                monkeypatch.delenv("PGOPTIONS")
                assert "is locked" in ramp(folder, *RUN, code=2).err
                assert replay(ramp, folder)["status"].str.contains("registry_unreachable").all()

        monkeypatch.setenv("PGPASSWORD", f"not {PASSWORD}")
        refusal = ramp(folder, *RUN, code=2).err
        assert "PGPASSWORD" in refusal and "s3cret" not in refusal
    with dead_address() as address:
        edit_settings(folder, url, f"postgresql://ramp@{address}")
        assert "cannot be reached" in ramp(folder, *RUN, code=2).err
        after = replay(ramp, folder)
    assert after["status"].str.contains("registry_unreachable").all()
    pd.testing.assert_frame_equal(after.drop(columns="status"), before.drop(columns="status"))


def test_switching_to_a_bucket_and_back_brings_the_issued_forecasts_along(project, endpoint, ramp):
    services = f'[services]\ntables = "s3://wind/switched"\ns3_endpoint = "{endpoint}"\n'
    edit_settings(project, "", services)
    ramp(project, "forecast", "--issue", "--at", (SPLIT + HOUR).isoformat())
    assert set(stored(project, "forecast")["issue_time"]) == {SPLIT, SPLIT + HOUR}
    edit_settings(project, services, "")
    assert set(stored(project, "forecast")["issue_time"]) == {SPLIT, SPLIT + HOUR}


@pytest.mark.usefixtures("without_dagster")
def test_a_tracking_server_gets_every_partition_and_the_champion_forecasts_once_it_is_down(project, tmp_path, ramp):
    before = replay(ramp, project)
    (home := tmp_path / "server").mkdir()
    with tracking_server(home) as url:
        edit_settings(project, "", f'[services]\nmlflow = "{url}"\n')
        printed = ramp(project, *RUN)
        assert "2021-01 to 2021-03" in printed.err and "Fitted the hourly predictor" in printed.err
        assert "View run" not in printed.out
        assert_runs_stay_current(tracker_of(project))
        assert list(home.glob("artifacts/**/chain.json")) and not list(home.glob("artifacts/**/abandoned.svg"))
        pd.testing.assert_frame_equal(replay(ramp, project), before)
    after = replay(ramp, project)
    assert after["status"].str.contains("registry_unreachable").all()
    pd.testing.assert_frame_equal(after.drop(columns="status"), before.drop(columns="status"))
    assert "cannot be reached" in ramp(project, "run", "--until", (SPLIT + DAY).isoformat(), code=2).err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('tables = "s3://wind"\ns3_endpoint = "http://{dead}"', "cannot be reached"),
        ('tables = "s3://absent/north"\ns3_endpoint = "{endpoint}"', "bucket exists"),
        ('mlflow = "postgresql://ramp:s3cret@{dead}/mlflow"', "set PGPASSWORD"),
        ('dagster = "postgresql://{dead}/dagster?password=s3cret"', "set PGPASSWORD"),
        ('dagster = "mysql://{dead}/dagster"', "postgresql://ramp@db/dagster"),
        ('dagster = "postgresql://{dead}/one"\nmlflow = "postgres://{dead}/one"', "Give each its own"),
        ('s3_endpoint = "{endpoint}"', "need a bucket"),
    ],
)
def test_a_wrong_service_is_explained(project, endpoint, ramp, settings, words):
    with dead_address() as dead:
        edit_settings(project, "", "[services]\n" + settings.format(dead=dead, endpoint=endpoint))
        message = ramp(project, *RUN, code=2).err
    assert words in message and "s3cret" not in message


def test_a_bucket_without_credentials_is_refused_before_any_request(project, endpoint, ramp, monkeypatch):
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setattr("pyarrow.fs.S3FileSystem", None)
    edit_settings(project, "", f'[services]\ntables = "s3://wind"\ns3_endpoint = "{endpoint}"')
    assert "Set AWS_ACCESS_KEY_ID" in ramp(project, *RUN, code=2).err


def test_an_interrupted_write_to_a_bucket_leaves_the_old_object(endpoint, monkeypatch):
    bucket = Bucket(Services(tables="s3://wind/interrupted", s3_endpoint=endpoint))
    bucket.put("part.parquet", pa.py_buffer(b"old"))
    system = bucket._system

    class Interrupted:
        @contextmanager
        def open_output_stream(self, *words, **options):
            with system.open_output_stream(*words, **options) as file:
                yield SimpleNamespace(write=lambda content: file.write(content[:2]))
                raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(bucket, "_system", Interrupted())
        bucket.put("part.parquet", pa.py_buffer(b"newer"))
    assert bucket.get("part.parquet") == b"old" and list(bucket.listing()) == ["part.parquet"]


def test_an_old_mlflow_schema_names_a_command_that_mends_it_and_stops_no_forecast(project, ramp):
    from alembic.command import downgrade
    from mlflow.store.db.utils import _get_alembic_config

    downgrade(_get_alembic_config(f"sqlite:///{project}/data/mlflow/mlflow.db"), "-1")
    assert replay(ramp, project)["status"].str.contains("registry_unreachable").all()
    message = " ".join(ramp(project, "run", "--until", (SPLIT + DAY).isoformat(), code=2).err.split())
    _, *words = shlex.split(re.search(r"`(mlflow db upgrade .*)`", message)[1])
    subprocess.run([tool("mlflow"), *words], check=True, capture_output=True)
    assert not replay(ramp, project)["status"].str.contains("registry_unreachable").any()


@pytest.mark.usefixtures("without_dagster")
def test_workers_read_the_bucket_themselves_and_give_the_local_results(undisturbed, endpoint, tmp_path, ramp):
    class Counter(SchedulerPlugin):
        finished = 0

        def transition(self, key, start, finish, *_, **__):
            self.finished += finish == "memory"

    with dask_cluster() as cluster:
        cluster.scheduler.add_plugin(counter := Counter())
        services = (
            f'[services]\ntables = "s3://wind/spread"\ns3_endpoint = "{endpoint}"\ndask = "{cluster.scheduler_address}"'
        )
        ramp(folder := write_quick(tmp_path, services), *RUN)
    assert_same_outcome(folder, undisturbed)
    assert counter.finished == 2 * 2 + 8  # two farms' power and weather; and every fit but the total's step

    def sent(project):
        with open_build(Project.open(project), SPLIT) as build:
            return pickle.dumps(stored_history(build).history.weather[0])

    remote, local = sent(folder), sent(shutil.copytree(undisturbed, tmp_path / "local"))
    assert len(remote) < len(local) / 20 and b"s3cret" not in remote
    pd.testing.assert_frame_equal(pickle.loads(remote).runs, pickle.loads(local).runs)
