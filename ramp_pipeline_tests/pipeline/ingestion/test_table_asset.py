from types import SimpleNamespace

from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import settings_text


def test_a_new_target_is_kept_when_a_stale_one_is_built_after_it(tmp_path):
    def make(_, targets):
        return (Partition(target, {}, {"rows": build.inputs}) for target in targets)

    (tmp_path / "ramp.toml").write_text(settings_text())
    project, tracker = Project.open(tmp_path), SimpleNamespace(log_partition=lambda *_: "")
    build = SimpleNamespace(project=project, config=project.config, tracker=tracker, inputs=1)
    asset = TableAsset("evaluation", lambda build, _: build.inputs, lambda _: {}, make, by_target=True)
    asset.refresh(build, ["total"])
    build.inputs = 2
    entries = asset.refresh(build, ["farm1", "total"])
    assert {target: entry.metrics["rows"] for target, entry in entries.items()} == {"farm1": 2, "total": 2}
