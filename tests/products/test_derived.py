"""Publishing a batch of the simulated store, with its second band and its rain changed."""

from dataclasses import replace

import numpy as np
import pytest

from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.field import Field
from polro.colocation.forward import phase_through_rain
from polro.products.rows import Publication, publish_batch
from polro.records import Series
from polro.settings import load_settings
from polro.sources.places import load_references
from polro.stages.stage import read_surroundings
from polro.store import keys
from polro.store.location import Location
from polro.store.models import newest_patterns
from polro.store.records import decode_records, encode_records
from tests.conftest import DAYS
from tests.support import errors_against_truth, profiles

SECOND_BAND = ("dphi_l2", "dphi_dual", "faraday_post_dual", "pattern_id_l2")


@pytest.fixture(scope="module")
def batch(store):
    place, settings = Location(str(store)), load_settings({})
    models = {family: (n, place.read(keys.pattern(n))) for family, n in newest_patterns(place, "spline").items()}
    publication = Publication(DAYS[0], settings, models, load_references(settings).transmitters, "test")
    data = place.read(keys.series(DAYS[0], 0))
    series = decode_records(Series, data)
    occultations = read_surroundings(place, DAYS[0])[: len(series)]
    return occultations, series, [row for row, _ in publish_batch(data, occultations, publication)], publication


@pytest.fixture(scope="module")
def sound(batch):
    """The occultation with the most dual-frequency levels, its series and row, and a way to publish it again."""
    occultations, series, rows, publication = batch
    best = int(np.argmax([np.isfinite(row["dphi_dual"]).sum() for row in rows]))

    def again(around=occultations[best], one=series[best]):
        return publish_batch(encode_records([one]), [around], publication)[0][0]

    assert np.isfinite(rows[best]["dphi_dual"][20:]).all()
    return occultations[best], series[best], rows[best], again


DAMAGE = {
    "absent": lambda dphi, height: dphi * np.nan,
    "infinite": lambda dphi, height: dphi + np.inf,
    "too short": lambda dphi, height: np.where(height < 22, dphi, np.nan),
    "noise": lambda dphi, height: np.random.default_rng(0).uniform(-122, 122, len(dphi)),
    "slip in the dry fit": lambda dphi, height: dphi + 122 * (height < 50),
    "slip at 12 km": lambda dphi, height: dphi + 122 * (height < 12),
    "drift": lambda dphi, height: dphi + 10 * np.maximum(14 - height, 0),
}


def assert_same_first_band(row, reference):
    for name in reference:
        if not name.startswith(SECOND_BAND):
            np.testing.assert_array_equal(row[name], reference[name], name)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_second_band_gives_nan_and_harms_nothing_else(sound, damage):
    _, series, reference, again = sound
    dphi = np.array([series.dphi_mm[0], DAMAGE[damage](series.dphi_mm[1], series.height_km)], dtype="f4")
    row = again(one=replace(series, dphi_mm=dphi))
    assert_same_first_band(row, reference)
    assert np.isnan(row["dphi_dual"][HEIGHTS_KM < 12]).all()
    assert np.isnan(row["faraday_post_dual"][HEIGHTS_KM < 12]).all()
    assert np.isfinite(row["dphi_dual"][150:]).all() == (damage in ("slip at 12 km", "drift"))


def test_a_file_without_a_second_band_gives_the_same_first(sound):
    around, series, reference, again = sound
    occultation = replace(around.occultation, frequencies_hz=around.occultation.frequencies_hz[:1])
    first = {name: getattr(series, name)[:1] for name in ("raw_mm", "dphi_mm", "snr_h", "snr_v")}
    row = again(around._replace(occultation=occultation), replace(series, **first))
    assert_same_first_band(row, reference)
    assert np.isnan(row["dphi_dual"]).all()
    assert row["pattern_id_l2"] == "none"


def test_a_strong_rotation_is_found_and_undone_in_the_product(sound):
    around, series, reference, again = sound
    rain_mm = 20 * np.clip((12 - series.height_km) / 4, 0, 1)
    per_rad, rotation = np.array([[30.286], [38.867]]), np.radians([[14.0], [14 * 1.647]])
    added = per_rad * np.arctan(np.cos(2 * rotation) * np.tan(rain_mm / per_rad))
    ionosphere = replace(around.ionosphere, faraday_post_10km_deg=-14.0)
    row = again(around._replace(ionosphere=ionosphere), replace(series, dphi_mm=series.dphi_mm + added.astype("f4")))
    level = slice(50, 75)
    gain = {
        name: np.mean((row[name] - reference[name])[level])
        for name in row
        if name.startswith("dphi_") and np.ndim(row[name])
    }
    assert gain["dphi_held_out"] == pytest.approx(18.2, abs=0.1)
    assert (gain["dphi_dual"], gain["dphi_faraday_corrected"]) == pytest.approx((20, 20), abs=0.6)
    assert np.nanmedian(row["faraday_post_dual"][level]) == pytest.approx(14, abs=3)
    assert 11 < row["signal_top_height"] < 12.5


def test_a_jump_in_the_first_band_ends_the_trust_above_it(sound):
    around, series, reference, again = sound
    dphi = series.dphi_mm + np.array([[95.0], [0]], dtype="f4") * (series.height_km < 7)
    row = again(
        around._replace(occultation=replace(around.occultation, phase_jump=True)), replace(series, dphi_mm=dphi)
    )
    assert reference["lowest_trusted_height"] < 5 < 7 < row["lowest_trusted_height"] < 8
    assert np.isnan(row["dphi_dual"][:70]).all()
    assert np.isnan(row["rain_equivalent"])


def test_uniform_rain_is_expected_along_the_chord_and_comes_back_as_the_equivalent(batch):
    occultations, series, rows, publication = batch
    best = int(np.nanargmax([row["rain_column_height"] + 0 * row["rain_equivalent"] for row in rows]))
    around, one, reference = occultations[best], series[best], rows[best]
    top_km, everywhere = reference["rain_column_height"], np.full((180, 360), 10.0)
    field = Field.from_array(np.arange(-89.5, 90), np.arange(-179.5, 180), everywhere)
    by_ray = phase_through_rain(one.ray_lat_deg, one.ray_lon_deg, one.ray_height_km, field, top_km).dphi_mm
    around = around._replace(rain=replace(around.rain, expected_mm=tuple(by_ray)))
    expected = publish_batch(encode_records([one]), [around], publication)[0][0]["dphi_expected"]
    chord_km = 2 * np.sqrt(2 * 4 / 3 * 6371 * (top_km - 3))  # with the radio engineer's Earth
    assert expected[30] == pytest.approx(0.0588 * chord_km, rel=0.07)
    assert (expected[top_km < HEIGHTS_KM] == 0).all()
    wet = np.interp(one.height_km, HEIGHTS_KM, np.nan_to_num(expected - reference["dphi"], nan=0.0))
    again = replace(one, dphi_mm=one.dphi_mm + wet.astype("f4") * (one.height_km < 15))
    row = publish_batch(encode_records([again]), [around], publication)[0][0]
    assert row["rain_equivalent"] == pytest.approx(10, rel=0.05)


def test_a_phase_is_expected_where_the_rain_is_known_and_follows_it(store):
    data = profiles(store)
    rain, mean = data.rain_mean_6km.values, data.dphi_expected_mean_0_10km.values
    np.testing.assert_array_equal(np.isnan(mean), np.isnan(rain))
    assert data.dphi_expected[np.isnan(rain)].count() == 0
    assert (mean[rain == 0] == 0).all()
    assert np.corrcoef(mean[rain > 0], data.dphi_mean_0_10km.values[rain > 0])[0, 1] > 0.6


def test_the_dual_phase_is_as_uncertain_as_it_says(store, archive):
    data = profiles(store)
    has = data.dphi_dual.notnull()
    assert has.mean() > 0.6
    assert data.faraday_post_dual.count() == 0  # a solar minimum turns the signal too little to be seen
    data["dphi"], data["dphi_uncertainty"] = data.dphi_dual.fillna(data.dphi), data.dphi_dual_uncertainty
    error, uncertainty = errors_against_truth(data, archive.glob("truth/*_dphi.csv"))
    assert 0.55 < np.mean((np.abs(error) <= uncertainty)[np.isfinite(uncertainty)]) < 0.85
