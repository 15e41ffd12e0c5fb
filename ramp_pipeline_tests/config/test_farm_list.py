import pytest

from ramp_pipeline.config import load_config
from ramp_pipeline.errors import ConfigError

SETTINGS = """name = "a"
[fleet]
file = "farms.csv"
[fleet.defaults]
power = { url = "https://example.org/{meter}?from={start}&to={end}" }
weather = [{ provider = "gfs" }]
"""
PLAIN = 'name,capacity_mw,latitude,longitude,groups,meter\nRødsand,165.6,54.5,11.7,"sea;east",7\n'


def load(folder, content):
    (folder / "ramp.toml").write_text(SETTINGS)
    (folder / "farms.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(folder / "ramp.toml")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        "\ufeffsep=;\r\n Name;Capacity_MW;latitude;longitude;groups;meter\r\n"
        'Rødsand;165,6;54,5;11,7;"sea; east";7\r\n;;;;;\r\n',
    ],
)
def test_listed_farms_share_their_defaults(tmp_path, content):
    (farm,) = (config := load(tmp_path, content)).farms
    assert config.targets == ["Rødsand", "sea", "east", "total"] and (farm.capacity_mw, farm.weather[0].latitude) == (
        165.6,
        54.5,
    )
    assert farm.power.url == "https://example.org/7?from={start}&to={end}"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.encode("cp1252"), "not UTF-8"),
        (PLAIN.replace("165.6", '"1,200"'), "line 2: capacity_mw is '1,200'"),
        ("name;capacity_mw\na;1.067", "capacity_mw is '1.067'"),
        (PLAIN.replace("165.6", "165,6"), "more cells"),
        (PLAIN.replace("name", "farm"), "no column 'name'"),
        (PLAIN.replace("sea", "total"), "two targets"),
    ],
)
def test_a_mistake_in_the_list_is_explained(tmp_path, content, words):
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, content)
