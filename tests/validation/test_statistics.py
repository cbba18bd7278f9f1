import csv
import io
from datetime import date

import numpy as np
import pytest
import xarray as xr

from polro.flags import LevelQuality, RetrievalQuality
from polro.products.csv_table import csv_bytes
from polro.products.statistics_files import statistics_files
from polro.settings import Settings
from polro.store.records import decode_records, encode_records
from polro.validation import statistics
from polro.validation.sums import ValidationSums, add_days, validation_sums

#         rain, Tb, dphi, held out, transmitter
EVENTS = [
    (0.0, 280, 9.0, 0.2, "G01"),
    (0.0, 280, 9.0, 0.6, "G01"),
    (0.0, 240, 0.0, 9.0, "G02"),  # cold cloud: in no class
    (0.0, np.nan, 0.0, 9.0, "G02"),  # unknown is not dry
    (np.nan, 280, 5.0, 9.0, "G02"),
    (0.5, 220, 1.2, 9.0, "G02"),
    (6.0, 200, 3.0, 9.0, "G02"),
]


def sums_of(occultations, **wave):
    rain, tb, dphi, held_out, transmitter = map(np.array, zip(*occultations, strict=True))
    columns = {"rain_mean_6km": rain, "tb_min_6km": tb, "transmitter": transmitter, "block": transmitter}
    columns |= {"dphi": np.outer(dphi, np.ones(401)), "dphi_held_out": np.outer(held_out, np.ones(401))}
    columns |= {"svn": np.ones(len(rain)), "simulated": np.ones(len(rain))}
    columns |= {"dphi_expected": np.outer(rain / 4, np.ones(401)), "dphi_expected_mean_0_10km": rain / 4}
    sums = validation_sums(date(2019, 6, 1), columns | wave, np.ones(len(rain), dtype=bool), Settings().rain_classes)
    return decode_records(ValidationSums, encode_records([sums]))[0]


@pytest.mark.parametrize("split", [1, 4])
def test_days_add_up_to_figures_worked_by_hand(split):
    sums = add_days([sums_of(EVENTS[:split]), sums_of(EVENTS[split:])])
    heights = statistics.by_height(sums)
    assert heights.count[:, 30].tolist() == [2, 2, 1, 1]
    np.testing.assert_allclose(heights.mean_mm[:, 30], [0.4, 2.1, 3, 3])
    np.testing.assert_allclose(heights.deviation_mm[:, 30], [0.08**0.5, 1.62**0.5, np.nan, np.nan])
    np.testing.assert_allclose(statistics.phase_given_rain(sums).percent[:2], [[50, 0, 0, 0], [100, 100, 50, 50]])
    given_phase = statistics.rain_given_phase(sums)
    assert given_phase.count.tolist() == [2, 4, 2, 1]
    np.testing.assert_allclose(given_phase.percent[1], [50, 50, 25, 25])
    groups, moments = statistics.by_transmitter(sums)
    assert ([group[0] for group in groups], moments.count.tolist()) == (["G01", "G02"], [2, 0])
    assert statistics.by_rain(sums)[0].count.tolist() == [4, 0, 0, 0, 1, 0, 1, 0]
    departure, expected = statistics.departure_by_class(sums)
    np.testing.assert_allclose(expected, [0, 0.8125, 1.5, 1.5])
    np.testing.assert_allclose(departure.mean_mm, [0.4, 1.2875, 1.5, 1.5])
    np.testing.assert_allclose(statistics.departure_by_height(sums).mean_mm[:, 30], departure.mean_mm)


@pytest.mark.parametrize("order", [1, -1])
def test_days_with_and_without_wave_optics_add_up_and_untrusted_levels_are_left_out(order, tmp_path):
    levels = np.full((7, 401), LevelQuality.UNCERTAIN_HEIGHT, np.int8)
    levels[6, :40] |= LevelQuality.UNTRUSTED_RETRIEVAL
    single, ducted = RetrievalQuality.SINGLE_FREQUENCY, RetrievalQuality.SUPER_REFRACTION
    new = sums_of(
        EVENTS,
        dphi_wave=np.outer([9, 9, 9, 9, np.nan, 2, 5], np.ones(401)),
        dphi_wave_held_out=np.outer([0.1, 0.3, 9, 9, np.nan, 9, 9], np.ones(401)),
        level_flag=levels,
        retrieval_flag=np.array([0, 0, 0, single, RetrievalQuality.NO_WAVE_OPTICS, 0, single | ducted]),
    )
    files = statistics_files(add_days([sums_of(EVENTS), new][::order]), [date(2019, 6, 1)], Settings().scientific())
    (tmp_path / "statistics.nc").write_bytes(files["polro_validation.nc"])
    data = xr.load_dataset(tmp_path / "statistics.nc")

    assert data.dphi_count[:, 30].values.tolist() == [4, 4, 2, 2]
    assert data.dphi_wave_count[:, [30, 50]].values.T.tolist() == [[2, 1, 0, 0], [2, 2, 1, 1]]
    np.testing.assert_allclose(data.dphi_wave_mean[:, [30, 50]].T, [[0.2, 2, np.nan, np.nan], [0.2, 3.5, 5, 5]])
    np.testing.assert_allclose(data.dphi_wave_std[:2, 50], [0.02**0.5, 4.5**0.5])
    assert b"R > 0.1,5,2,3.5," in files["wave_by_height.csv"]
    counts = dict(zip(data.retrieval_flag_name.values, data.retrieval_flag_count.values, strict=True))
    raised = {"none": 4, "no_wave_optics": 8, "single_frequency": 2, "super_refraction": 1}
    assert counts == dict.fromkeys((flag.name.lower() for flag in RetrievalQuality), 0) | raised
    assert b"no_wave_optics,8,simulated" in files["retrieval_flags.csv"]


def test_text_in_csv_stays_text():
    data = csv_bytes({"name": ["=1+1", " @x", 'a,"b"\n', "plain"], "value": np.array([-1.5, np.nan, 0.1, 2], "f4")})
    rows = list(csv.reader(io.StringIO(data.decode(), newline="")))
    assert rows[1:] == [["'=1+1", "-1.5"], ["' @x", ""], ['a,"b"\n', "0.1"], ["plain", "2"]]
