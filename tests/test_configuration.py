import codecs
import subprocess
import sys
from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.dates import parse_day
from polro.errors import UsageError
from polro.inputs.typed_table import read_rows
from polro.reflectometry.table import read_times
from polro.settings import Settings, load_settings


@pytest.fixture
def toml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "polro.toml"


def test_flags_over_variables_over_the_file_over_defaults(toml, monkeypatch):
    toml.write_text("min_snr = 1\nsmoothing_s = 2\nmax_faraday_deg = 3")
    monkeypatch.setenv("POLRO_SMOOTHING_S", "4")
    monkeypatch.setenv("POLRO_MAX_FARADAY_DEG", "5")
    monkeypatch.setenv("POLRO_RAIN_CLASSES_MM_H", "0.5, 2")
    settings = load_settings({"max_faraday_deg": "6", "min_snr": None})
    assert (settings.zero_height_km, settings.min_snr, settings.smoothing_s, settings.max_faraday_deg) == (30, 1, 4, 6)
    assert settings.rain_classes_mm_h == (0.5, 2)


@pytest.mark.parametrize("save", [lambda text: codecs.BOM_UTF8 + text.encode(), lambda text: text.encode("utf-16")])
def test_a_file_as_windows_saves_it(toml, save):
    toml.write_bytes(save('  store = " out "  \r\n\r\n[polphs.names]\r\nphase_h\u00a0= "H"\r\n'))
    settings = load_settings()
    assert (settings.store, settings.polphs.names) == (str(toml.parent.resolve() / "out"), {"phase_h": "H"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_farady_deg = 3", "polro.toml: unknown setting 'max_farady_deg'; did you mean max_faraday_deg?"),
        ("[polphs]\ncalender_time = 'gps'", "did you mean calendar_time?"),
        ("[polphs]\nmin_snr = 3", "min_snr belongs above the first [table]"),
        ("min_snr = nan", "polro.toml: min_snr"),
        ("min_snr = true", "polro.toml: min_snr"),
        ("min_snr = 1,5", "line 1"),
        ("trend_above_km = 79", "trend_below_km must be"),
    ],
)
def test_a_fault_is_named(toml, text, words):
    toml.write_text(text)
    with pytest.raises(UsageError) as error:
        load_settings()
    assert words in str(error.value)


def test_an_unknown_variable_is_an_error(toml, monkeypatch):
    monkeypatch.setenv("POLRO_MAX_FARADAY", "3")
    with pytest.raises(UsageError, match="did you mean POLRO_MAX_FARADAY_DEG"):
        load_settings()


@given(st.dates(date(1980, 1, 1), date(2200, 12, 31)), st.sampled_from(["%Y-%m-%d", "%Y%m%d", " %Y.%j ", "%d %b %Y"]))
def test_each_spelling_of_a_day(day, spelling):
    assert parse_day(day.strftime(spelling)) == day


@pytest.mark.parametrize(
    "text", ["2019.366", "2019.000", "01/02/2019", "2019-1229", "0019-12-29", "2019.36", "1.6.27", ""]
)
def test_what_is_no_day(text):
    with pytest.raises(UsageError, match="is not a date"):
        parse_day(text)


def test_a_table_in_a_variable_replaces_the_files_whole(toml, monkeypatch):
    toml.write_text('[polphs.names]\nphase_h = "H"')
    monkeypatch.setenv("POLRO_POLPHS", '{names = {phase_v = "V"}}')
    assert load_settings().polphs.names == {"phase_v": "V"}


def test_only_loading_looks_at_the_environment(toml, monkeypatch):
    assert load_settings() == Settings()
    monkeypatch.setenv("POLRO_MIN_SNR", "many")
    assert Settings().min_snr > 0
    with pytest.raises(UsageError, match=r"^POLRO_MIN_SNR: min_snr: "):
        load_settings()
    monkeypatch.setenv("POLRO_CONFIG", "absent.toml")
    with pytest.raises(UsageError, match=r"absent\.toml: No such file"):
        load_settings()


@pytest.mark.parametrize("text", ["16 Jul 2011", "July 16 2011", "16.7.2011", "7/16/2011", "2011/7/16", "2011.197"])
def test_commands_and_tables_read_a_date_alike(text):
    assert parse_day(text) == read_rows(f"day\n{text}", "table", ["day"])[0].day("day") == date(2011, 7, 16)
    assert read_times([f"{text} 10:00"])[0][0] == datetime(2011, 7, 16, 10, tzinfo=UTC).timestamp()


def test_a_plain_date_on_the_command_line_does_not_wait_for_pandas():
    code = "import sys, polro_cli.main, polro.dates as d; d.parse_day('2019-12-29'); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
