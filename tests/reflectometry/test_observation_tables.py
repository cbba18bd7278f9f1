import csv
import io
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import PolroError, UsageError
from polro.reflectometry.options import WindModel
from polro.reflectometry.table import read_observations, read_times

HEADER = "time,lat,lon,incidence,wind,note"
FIRST, SECOND = "2019-12-29 22:10:00,6.1,-75.125,30.5,12.25,Peñol", "2019-12-30 00:05:00,-3.5,-70,45,30,007"
CLEAN = f"{HEADER}\n{FIRST}\n{SECOND}\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = {
    "time": [1577657400, 1577664300],
    "lat": [6.1, -3.5],
    "lon": [-75.125, -70],
    "incidence": [30.5, 45],
    "wind": [12.25, 30],
}


def read(data):
    return read_observations(data.encode() if isinstance(data, str) else data, "winds", WindModel.SIMULATED)


def values(table):
    return {name: column[table.good].tolist() for name, column in table.values.items()}


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + GERMAN.replace("2019-12-29", "29.12.2019").replace("2019-12-30", "30.12.19"),
        CLEAN.replace("2019-12-29 22:10:00", "12/29/19 10:10 PM")
        .replace("2019-12-30 00:", "12/30/19 12:")
        .replace(":00,-3", " AM,-3"),
        CLEAN.replace("2019-12-29 22:10:00", "2019-12-29T17:10-05:00").replace(
            "2019-12-30 00:05:00", "20191230T000500Z"
        ),
        CLEAN.replace("2019-12-29", "29-Dec-2019").replace("2019-12-30 00:05:00", '"Dec 30, 2019, 0:05"'),
        CLEAN.replace("6.1", '"6,1"').replace(",-3.5", ", \u22123.5 "),
        f"Winds, December\n\n{HEADER},,\n,,,,,,,\n{FIRST},,\n# a comment\n{HEADER},,\n{SECOND},,\n,,,,,,,\n",
        CLEAN.replace(HEADER, "Time (UTC),Latitude [°N], LON ,Incidence angle (°),Wind Speed (m/s),note").encode(
            "cp1252"
        ),
        f"{HEADER}\nUTC,deg N,deg E,deg,m/s,\n{FIRST}\n{SECOND}",
    ],
)
def test_a_table_as_spreadsheets_save_it_reads_like_a_clean_one(data):
    table = read(data)
    assert (values(table), table.problems, table.other) == (VALUES, {}, [("note", ["Peñol", "007"])])


def test_a_guessed_code_page_is_mentioned():
    assert "Windows-1252" in read(CLEAN.encode("cp1252")).notes[0]
    assert read(CLEAN).notes == read(CLEAN.encode("utf-16")).notes == []


def test_the_date_may_have_its_own_column():
    assert values(read("date," + CLEAN.replace(" ", ","))) == VALUES


def test_a_closing_note_may_be_left_out_but_not_a_closing_number():
    table = read(CLEAN.replace(",007", ""))
    assert values(table) == VALUES
    assert "from line 3" in table.notes[0]
    assert "has 5 cells" in read(CLEAN.replace("Peñol", "17").replace(",-70", "")).problems[1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2019-12-29 22:10,95,-75,30,12,", "lat 95 is outside"),
        ("2019-12-29 22:10,6,-75,90,12,", "no reflection"),
        ("2019-12-29 22:10,6,-75,30,-9999,", "wind -9999 is outside"),
        ("2019-12-29 22:10,6,-75,30,,", "wind is missing"),
        ("2019-12-29 22:10,6,-75,30,1_0,", "is not a number"),
        ("2019-12-29 22:10,6,-75,30,1\x002,", "is not a number"),
        ("2019-12-29 22:10,6,-75,30,1e999,", "wind inf is outside"),
        ('2019-12-29 22:10,6,-75,30,"1,234",', "decimal mark or a thousands mark"),
        ("#REF!,6,-75,30,12,", "is not a date and time"),
        ("########,6,-75,30,12,", "is not a date and time"),
        ("2019-12-29,6,-75,30,12,", "no time of day"),
        ("43828.92,6,-75,30,12,", "no unit or epoch"),
        ("2019-02-30 10:00,6,-75,30,12,", "no valid date"),
        ("2019-12-29 22:10 EST,6,-75,30,12,", "is not a date and time"),
        ("01/02/2020 10:00,6,-75,30,12,", "may be 2020-01-02 or 2020-02-01"),
        ("9999-12-31 23:59,6,-75,30,12,", "outside the years"),
        ("2019-12-29 22:10,6,5,-75,30,12,x", "has 7 cells"),
        ("2019-12-29 22:10,6,30,12", "has 4 cells"),
        ('2019-12-29 22:10,"6,-75,30,12,', "has 2 cells"),
    ],
)
def test_a_bad_row_is_named_and_the_others_go_on(row, cause):
    table = read(f'{HEADER}\n{FIRST}\n\n{row}\n{SECOND}"\n')
    assert values(table) == VALUES
    assert table.problems[1].startswith("line 4: ")
    assert cause in table.problems[1]


def test_other_dates_settle_the_order_unless_they_disagree():
    february, january = (datetime(2020, *day, tzinfo=UTC).timestamp() for day in ((2, 1), (1, 2)))
    assert read_times(["01/02/2020 0:00", "13/02/2020 0:00"])[0][0] == february
    assert read_times(["01/02/2020 0:00", "01/13/2020 0:00"])[0][0] == january
    assert list(read_times(["01/02/2020 0:00", "01/13/2020 0:00", "13/01/2020 0:00"])[1]) == [0]
    assert list(read_times(["01/02/2020 0:00", "5 Jan 2020 0:00"])[1]) == [0]


def test_a_point_among_decimal_commas_may_group_thousands():
    assert "thousands" in read(GERMAN.replace("12,25", "1.225")).problems[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "is empty"),
        (HEADER, "has no rows"),
        (CLEAN.replace("incidence", "elevation"), "no column for incidence.*'elevation'"),
        (CLEAN.replace("note", "Wind"), "could each be wind"),
        (CLEAN.replace("wind", "wind (knots)"), "must be in m/s"),
        (CLEAN.replace("time", "time (local)"), "must be in UTC"),
        (f"{HEADER}\n,deg,deg,deg,km/h,\n{FIRST}", "must be in m/s"),
        (f"{HEADER}\n01/02/2020 10:00,6,-75,30,12,", "no row can be used; line 2"),
        (b"PK\x03\x04\x14\x00", "save it from the spreadsheet as CSV"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(data, cause):
    with pytest.raises(UsageError, match=cause):
        read(data)


@given(st.lists(st.text('ab ,;"\n=#é', max_size=8).map(str.strip), min_size=2, max_size=2), st.sampled_from(",;\t"))
def test_any_text_in_another_column_comes_through(notes, delimiter):
    text = io.StringIO()
    rows = [[*row.split(",")[:5], note] for row, note in zip((FIRST, SECOND), notes, strict=True)]
    csv.writer(text, delimiter=delimiter).writerows([HEADER.split(","), *rows])
    table = read(text.getvalue())
    assert (values(table), table.other) == (VALUES, [("note", notes)])


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6))
def test_damage_gives_a_message_or_usable_rows(at, junk):
    with suppress(PolroError):
        table = read(CLEAN.encode()[:at] + junk + CLEAN.encode()[at + 1 :])
        assert np.isfinite(list(values(table).values())).all()


def netcdf(tmp_path, change=lambda data: data, **how):
    data = xr.Dataset({name: ("sample", np.array(column, "f4")) for name, column in VALUES.items()})
    data["time"] = "sample", np.array(VALUES["time"], "datetime64[s]").astype("datetime64[ns]")
    data["note"], data["track"] = ("sample", ["Peñol", "007"]), ("sample", np.array([7, 2**30 + 1], "i4"))
    change(data).to_netcdf(tmp_path / "table.nc", **how)
    return (tmp_path / "table.nc").read_bytes()


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"format": "NETCDF3_CLASSIC"},
        {"encoding": {"time": {"units": "days since 1900-01-01", "dtype": "f8"}}},
        {"encoding": {"time": {"units": "nanoseconds since 2019-12-29 00:00:00"}}},
        {"encoding": {"wind": {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}}},
        {"change": lambda data: data.rename(time="sample_time", wind="wind_speed", incidence="incidence_angle")},
        {"change": lambda data: data.assign(time=("sample", ["2019-12-29T22:10Z", "2019-12-30T00:05Z"]))},
    ],
)
def test_netcdf_reads_like_csv(tmp_path, how):
    table = read(netcdf(tmp_path, **how))
    assert values(table) == VALUES
    assert dict(table.other) == {"note": ["Peñol", "007"], "track": ["7", "1073741825"]}


def test_netcdf_may_have_one_row_or_a_missing_value(tmp_path):
    assert read(netcdf(tmp_path, lambda data: data.isel(sample=[1]))).other[0] == ("note", ["007"])
    table = read(netcdf(tmp_path, lambda data: data.assign(wind=data.wind.where(data.wind > 20))))
    assert table.problems == {0: "index 0: wind is missing"}


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"change": lambda data: data.assign(wind=data.wind.assign_attrs(units="knots"))}, "must be in m/s"),
        ({"change": lambda data: data.assign(time=("sample", [1.0, 2.0]))}, "seconds since"),
        ({"change": lambda data: data.assign(lat=("other", [1.0, 2.0]))}, "same single dimension"),
        ({"encoding": {"time": {"units": "seconds since 1970-01-01", "dtype": "f4"}}}, "too coarse"),
    ],
)
def test_netcdf_that_cannot_be_used_says_why(tmp_path, how, cause):
    with pytest.raises(UsageError, match=cause):
        read(netcdf(tmp_path, **how))
