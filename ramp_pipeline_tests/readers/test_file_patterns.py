import pytest

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_patterns import find_files


@pytest.fixture
def root(tmp_path):
    root = tmp_path / ".north [2024]"
    for name in ["p10.csv", "P9.CSV", "p1.csv", ".p2.csv", "~$p1.csv", "p3.csv.part", ".old/p4.csv", "z/[a].parquet"]:
        (root / "raw" / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "raw" / name).touch()
    return root


@pytest.mark.parametrize("files", ["raw", "raw/*", "raw/**/*", "raw\\*"])
def test_files_come_in_natural_order_without_litter(root, files):
    assert [path.name for path in find_files(root, files)] == ["p1.csv", "P9.CSV", "p10.csv", "[a].parquet"]


def test_a_list_keeps_its_order_and_a_repeated_file_takes_its_later_place(root):
    found = find_files(root, ["raw/z/[a].parquet", "raw/p*.csv", str(root / "raw/p1.csv")])
    assert [path.name for path in found] == ["[a].parquet", "p10.csv", "p1.csv"]


def test_a_pattern_without_a_match_is_named(root):
    with pytest.raises(InputError, match=r"No file matches 'raw/w\*.csv'.*correct `files`"):
        find_files(root, ["raw", "raw/w*.csv"])


def test_a_folder_does_not_take_in_what_the_project_has_stored(tmp_path):
    for name in ("data/raw/a.csv", "data/tables/forecast/b.parquet", "data/format.json"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [[path.name for path in find_files(tmp_path, each)] for each in (".", "data", "data/tables/forecast")] == [
        ["a.csv"],
        ["a.csv"],
        ["b.parquet"],
    ]
