import pandas as pd
import pytest

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers import formats

CLEAN = "time,power\n2024-03-04 22:00,1.5\n2024-03-04 23:00,2000.25\n2024-03-05 00:00,-3\n"
RESAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": f"Südpark\n{CLEAN}".encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
    "thousands": CLEAN.replace("2000.25", '"2,000.25"'),
    "titles": f"sep=,\n# Exported today\nTime, and power by hour\n\n{CLEAN}",
    "blank rows": CLEAN.replace("1.5\n", "1.5\n\n  \n,\n"),
    "header spelling": CLEAN.replace("time,power", " TIME , Power "),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("power,", "power"),
    "joined exports": CLEAN.replace("1.5\n", "1.5\ntime,power\n"),
    "remark over two lines": CLEAN.replace("power", "power,remark").replace("1.5", '1.5,"a\nb"'),
}


@pytest.mark.parametrize("how", RESAVED)
def test_a_resaved_file_reads_like_the_clean_one(power, how):
    frame = power(RESAVED[how])
    pd.testing.assert_frame_equal(frame, power(CLEAN))
    assert frame["power_mw"].tolist() == [1.5, 2000.25, -3]
    assert frame.attrs["set_aside"] == 0


@pytest.mark.parametrize(("name", "encoding"), [("風力", "cp932"), ("Мощность", "cp1251"), ("Výroba č", "cp1250")])
def test_the_code_page_is_the_one_that_spells_the_column(power, name, encoding):
    assert power(CLEAN.replace("power", name).encode(encoding), column=name)["power_mw"][0] == 1.5


def test_an_open_quote_costs_only_its_own_line(power):
    assert power(CLEAN.replace("2024-03-04 22", '"2024-03-04 22'))["power_mw"].tolist() == [2000.25, -3]


def test_parquet_reads_like_csv(power):
    times = pd.date_range("2024-03-04 23:00", periods=3, freq="h", tz="Europe/Paris", name="time", unit="ns")
    typed = pd.DataFrame({"power": [1.5, 2000.25, -3]}, index=times, dtype="float32")
    pd.testing.assert_frame_equal(power(typed), power(CLEAN))
    pd.testing.assert_frame_equal(power(typed.reset_index().astype(str).astype("category")), power(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff\n\n", "is empty"),
        ("time,power\n", "no rows"),
        (CLEAN.replace("power", "power_mw"), "no column 'power'. Did you mean 'power_mw'"),
        ("time,power,power\n2024-01-01,1,2", "2 columns are named 'power'"),
        (CLEAN.replace(".", ","), "line 2: the header has 2 cells and this line has 3"),
        (b"PK\x03\x04workbook", "cut short"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(power, content, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        power(content)


def test_truncated_parquet_is_refused(save):
    path = save(pd.DataFrame({"power": [1.0]}).to_parquet()[:-20], ".parquet")
    with pytest.raises(InputError, match="cut short"):
        formats.load_table(path, PowerSource(files="x"), [])


def test_a_file_over_the_size_limit_is_refused(power, monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        power(CLEAN)
