from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import UsageError
from polro.inputs.space_weather import FluxValue, SolarFlux, builtin_solar_flux, read_celestrak, solar_flux_on

# Made-up rows in CelesTrak's two layouts.
INDICES = "2556 10  0  3  7  3  3 13  7  7  43   0   2   3   2   2   5   3   3   2 0.0 0  24"
TEXT = f"""DATATYPE CssiSpaceWeather
VERSION 1.2
# yy mm dd ...
NUM_OBSERVED_POINTS 2
BEGIN OBSERVED
2099 01 12 {INDICES} 171.1 0 172.2 173.3 174.4 175.5 176.6
2099 01 13 {INDICES} 181.1 4 182.2 183.3 184.4 185.5 186.6
END OBSERVED

BEGIN DAILY_PREDICTED
2099 01 14 {INDICES} 191.1   192.2 193.3 194.4 195.5 196.6
END DAILY_PREDICTED
BEGIN MONTHLY_PREDICTED
2099 03 01 2632 27                 87 121.1   122.2 123.3 124.4 125.5 126.6
END MONTHLY_PREDICTED
"""
CSV = """DATE,BSRN,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81
2099-01-12,2556,174.4,171.1,OBS,175.5,176.6,172.2
2099-01-13,2556,184.4,181.1,INT,185.5,186.6,182.2
2099-01-14,2556,194.4,191.1,PRD,195.5,196.6,192.2
2099-03-01,2632,124.4,121.1,PRM,125.5,126.6,122.2
"""
FLUX = SolarFlux({date(2099, 1, 12): 175.5, date(2099, 1, 13): 185.5}, {date(2099, 1, 14): 195.5})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [TEXT, CSV], ids=["text", "csv"])
def test_both_forms_give_the_centred_mean_of_observed_flux_however_they_were_saved(text, encoding):
    assert read_celestrak(text.encode(encoding), "SW") == FLUX
    assert read_celestrak(text.replace("\n", " \r\n  ").encode(encoding), "SW") == FLUX


def test_a_spreadsheets_semicolons_decimal_commas_and_dates_are_read():
    header, rows = CSV.replace(",", ";").split("\n", 1)
    rows = rows.replace(".", ",")
    for iso in ("2099-01-12", "2099-01-13", "2099-01-14", "2099-03-01"):
        rows = rows.replace(iso, f"{date.fromisoformat(iso):%d.%m.%Y}")
    assert read_celestrak(f"{header}\n{rows}".encode(), "SW.csv") == FLUX


def test_the_real_files_value_is_the_mean_of_its_own_81_observed_days(shared_data):
    data = (shared_data / "reference" / "SW-Last5Years.txt").read_bytes()
    daily = {line[:10]: float(line[112:118]) for line in data.decode().splitlines() if line.startswith("2024")}
    day = date(2024, 7, 4)  # near aphelion, where the adjusted flux is 3% higher
    window = [daily[f"{day + timedelta(days=offset):%Y %m %d}"] for offset in range(-40, 41)]
    value = solar_flux_on(day, read_celestrak(data, "SW-Last5Years.txt"))
    assert value == FluxValue(pytest.approx(np.mean(window), abs=0.1), "CelesTrak centred 81-day mean", False)


@pytest.mark.parametrize("celestrak", [None, FLUX])
def test_a_day_that_no_file_covers_takes_its_monthly_mean(celestrak):
    assert solar_flux_on(date(2019, 12, 29), celestrak) == FluxValue(70.8, "built-in monthly mean", False)


def test_outside_the_monthly_table_its_nearest_value_is_flagged():
    table = builtin_solar_flux().observed_sfu
    next_month = (max(table) + timedelta(days=31)).replace(day=1)
    assert not solar_flux_on(next_month - timedelta(days=1), None).extrapolated
    for day, month in [(next_month, max(table)), (date(2099, 3, 1), max(table)), (date(1995, 6, 1), min(table))]:
        assert solar_flux_on(day, None) == FluxValue(table[month], f"built-in monthly mean of {month:%Y-%m}", True)


def test_the_monthly_table_has_no_gap():
    months = [12 * month.year + month.month for month in builtin_solar_flux().observed_sfu]
    assert months == list(range(months[0], months[-1] + 1))


def test_a_forecast_is_flagged_and_gives_way_to_an_observed_monthly_mean():
    assert solar_flux_on(date(2099, 1, 14), FLUX) == FluxValue(195.5, "CelesTrak centred 81-day mean, predicted", True)
    stale = SolarFlux({date(2019, 12, 1): 99.0}, {date(2019, 12, 29): 99.0})
    assert solar_flux_on(date(2019, 12, 29), stale).f107_sfu == 70.8


def test_a_mean_whose_window_reaches_into_the_forecast_says_so():
    value = solar_flux_on(date(2099, 1, 13), FLUX)
    assert value == FluxValue(185.5, "CelesTrak centred 81-day mean, partly predicted", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("185.5", "18.55"), r"SW, line 7: .* '18\.55' is not a flux"),
        (TEXT.replace(" 186.6", ""), r"SW, line 7: .*32 fields"),
        (TEXT.replace("01 13", "02 30"), r"SW, line 7: DATE '2099 02 30'"),
        (CSV.replace("185.5", "nan"), r"SW, line 3: .* 'nan'"),
        (CSV.replace("185.5", "185,5"), r"SW, line 3: .*9 cells"),
        (CSV.replace("01-13", "01-12"), r"SW, line 3: .*twice"),
        (CSV.replace("INT", "FIT"), r"SW, line 3: .*'FIT'"),
        (CSV.replace("OBS_CENTER81", "MEAN"), r"SW: no header line with the columns F10\.7_OBS_CENTER81"),
        (CSV.split("\n")[0], "no observed day"),
        ("<!DOCTYPE html>\n<title>404</title>", "line 1 is '<!DOCTYPE html>'"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named_with_file_line_and_value(text, message):
    with pytest.raises(UsageError, match=message):
        read_celestrak(text.encode(), "SW")


@pytest.mark.parametrize("text", [TEXT, CSV], ids=["text", "csv"])
def test_a_file_cut_anywhere_never_gives_a_wrong_value(text):
    for size in range(len(text)):
        try:
            flux = read_celestrak(text[:size].encode(), "SW")
        except UsageError:
            continue
        assert flux.observed_sfu.items() <= FLUX.observed_sfu.items()
        assert flux.predicted_sfu.items() <= FLUX.predicted_sfu.items()


@given(st.sampled_from([TEXT, CSV]), st.integers(0, len(TEXT)), st.text(max_size=4))
def test_a_corrupt_file_gives_plausible_values_or_a_named_error(text, place, noise):
    place %= len(text)
    try:
        flux = read_celestrak((text[:place] + noise + text[place + 1 :]).encode(), "SW")
    except UsageError as error:
        assert str(error).startswith("SW")
    else:
        assert all(50 <= value <= 400 for value in flux.observed_sfu.values())


def test_past_both_tables_the_newer_one_wins():
    last = max(builtin_solar_flux().observed_sfu) + timedelta(days=100)
    newer = SolarFlux({last: 77.0}, {last + timedelta(days=1): 78.0})
    found = solar_flux_on(last + timedelta(days=200), newer)
    assert (found.f107_sfu, found.extrapolated) == (78.0, True)
    assert solar_flux_on(last - timedelta(days=1), newer).f107_sfu == 77.0
    older = SolarFlux({date(2020, 1, 1): 77.0}, {})
    assert solar_flux_on(last, older) == solar_flux_on(last, None)
