import csv
import io
from datetime import date

import numpy as np
import pytest

from polro.formats.csv_table import csv_bytes
from polro.formats.records import decode_records, encode_records
from polro.settings import Settings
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


def sums_of(events):
    rain, tb, dphi, held_out, transmitter = map(np.array, zip(*events, strict=True))
    columns = {"rain_mean_6km": rain, "tb_min_6km": tb, "transmitter": transmitter, "block": transmitter}
    columns |= {"dphi": np.outer(dphi, np.ones(401)), "dphi_held_out": np.outer(held_out, np.ones(401))}
    columns |= {"svn": np.ones(len(rain)), "simulated": np.ones(len(rain))}
    columns |= {"dphi_expected": np.outer(rain / 4, np.ones(401)), "dphi_expected_mean_0_10km": rain / 4}
    sums = validation_sums(date(2019, 6, 1), columns, np.ones(len(rain), dtype=bool), Settings().rain_classes)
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


def test_text_in_csv_stays_text():
    data = csv_bytes({"name": ["=1+1", " @x", 'a,"b"\n', "plain"], "value": np.array([-1.5, np.nan, 0.1, 2], "f4")})
    rows = list(csv.reader(io.StringIO(data.decode(), newline="")))
    assert rows[1:] == [["'=1+1", "-1.5"], ["' @x", ""], ['a,"b"\n', "0.1"], ["plain", "2"]]
