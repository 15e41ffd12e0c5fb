import shutil
from contextlib import closing
from urllib.request import Request, urlopen

import pandas as pd
import psycopg2
import pytest

from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, edit_settings
from ramp_pipeline_tests.outcomes import RUN, assert_same_outcome, replay, stored, write_quick
from ramp_pipeline_tests.servers import PASSWORD, dead_address, postgres, s3_mock, tracking_server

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

        folder = folder.rename(tmp_path / "there")
        shutil.rmtree(folder / "data/models/versions")
        before = replay(ramp, folder)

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


def test_a_tracking_server_gets_every_partition_and_the_champion_forecasts_once_it_is_down(project, tmp_path, ramp):
    before = replay(ramp, project)
    (home := tmp_path / "server").mkdir()
    with tracking_server(home) as url:
        edit_settings(project, "", f'[services]\nmlflow = "{url}"\n')
        log = ramp(project, *RUN).err
        assert "2021-01 to 2021-03" in log and "Fitted the hourly predictor" in log
        assert list(home.glob("artifacts/**/chain.json"))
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
