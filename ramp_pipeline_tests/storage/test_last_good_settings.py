import tarfile

import pytest

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.storage.backups import back_up
from ramp_pipeline.storage.last_good_settings import LAST_GOOD_FILE
from ramp_pipeline.storage.project import Project


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "ramp.toml").write_text('name = "north"\n[fleet]\nfile = "farms.csv"\n')
    (tmp_path / "ramp.toml").chmod(0o600)
    (tmp_path / "farms.csv").write_text("name,capacity_mw\neast,10\nwest,20\n")
    Project.open(tmp_path).save_settings()
    return tmp_path / "data" / LAST_GOOD_FILE


@pytest.mark.parametrize("file", ["ramp.toml", "farms.csv"])
@pytest.mark.parametrize("content", [None, "= slip"])
def test_the_last_good_settings_stand_in_with_their_farm_list(saved, tmp_path, file, content):
    good = Project.open(tmp_path).config
    (tmp_path / file).write_text(content) if content else (tmp_path / file).unlink()
    project = Project.open_or_last_good(tmp_path)
    assert project.config == good and file in project.settings_fault
    saved.write_text("[1]")
    with pytest.raises(ConfigError, match=file):
        Project.open_or_last_good(tmp_path)


def test_they_are_written_when_changed_and_backed_up_and_no_pattern_finds_them(saved, tmp_path):
    before = saved.stat()
    back_up(Project.open(tmp_path), tmp_path / "backup.tar.gz")
    Project.open(tmp_path)
    assert saved.stat().st_ino == before.st_ino and before.st_mode & 0o777 == 0o600
    with tarfile.open(tmp_path / "backup.tar.gz") as backup:
        assert f"data/{LAST_GOOD_FILE}" in backup.getnames()
    assert saved not in find_files(tmp_path, "**/*")
    (tmp_path / "farms.csv").write_text("name,capacity_mw\nsouth,10\n")
    Project.open(tmp_path)
    assert "south" in saved.read_text()
