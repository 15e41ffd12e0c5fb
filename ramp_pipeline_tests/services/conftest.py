import pytest

from ramp_pipeline_tests.outcomes import project, undisturbed  # noqa: F401
from ramp_pipeline_tests.servers import PASSWORD


@pytest.fixture(autouse=True)
def credentials(monkeypatch):
    for name in ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, PASSWORD)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.delenv("AWS_SESSION_TOKEN", raising=False)
