"""`polro plot`, and the fields that it draws."""

import numpy as np
import pytest
from matplotlib.image import imread

from polro.colocation.field import Field
from polro.colocation.values import values_under
from polro.errors import PolroError, UsageError
from polro.report.occultation_file import PublishedOccultation, cut_scene, fetch_occultation, footprints_of, scene_of
from polro.settings import load_settings
from polro.store import keys
from polro.store.location import Location
from polro.workers import shared_workers
from polro_cli.figures import plot
from tests.inputs.occultation_files import ID, NAME, START
from tests.inputs.thin_files import thin
from tests.support import profiles, run_chain


@pytest.fixture(scope="module")
def rainy(store):
    """Ids, the wettest first."""
    return list(profiles(store).rain_mean_6km.to_series().nlargest(5).index)


def test_the_fields_drawn_are_those_that_the_product_was_made_from(store, archive, rainy):
    settings = load_settings({"source": str(archive)})
    for name in rainy:
        occultation = fetch_occultation(Location(str(store)), name, shared_workers())
        scenes = (scene_of(field, occultation, settings) for field in ("rain", "infrared"))
        area = footprints_of(occultation)["6km"]
        rain, tb = (values_under(Field.from_array(s.lat_deg, s.lon_deg, s.values), area) for s in scenes)
        # The product's outline is rounded to 11 m, which may add or drop a cell.
        assert rain.mean == pytest.approx(occultation.values["rain_mean_6km"], rel=0.02)
        assert tb.minimum == pytest.approx(occultation.values["tb_min_6km"], abs=1)


def test_a_scene_puts_a_real_storm_where_it_was_whatever_the_turn_of_longitude(shared_data):
    path = next((shared_data / "gpm/v07_west_africa").rglob("*S150000*"))
    day = path.name.split("3IMERG.")[1][:8]
    unix_s = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T15:29:00").astype(float)
    for turn in (0, -360):
        bounds = 9 + turn, 5, 12 + turn, 8
        scene = shared_workers().call(cut_scene, "rain", path.read_bytes(), path.name, unix_s, bounds)
        row, column = np.unravel_index(np.nanargmax(scene.values), scene.values.shape)
        peak = scene.values[row, column], scene.lat_deg[row], scene.lon_deg[column] - turn
        assert peak == pytest.approx((50.34, 6.15, 10.75), abs=0.01)


def test_it_draws_the_fields_that_it_finds_and_says_which_it_lacks(
    store, archive, rainy, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    plot(rainy[0].lower(), str(store), imerg=str(archive / "imerg"))
    assert capsys.readouterr().err == "polro: MERGIR is not drawn, because no source is set: give --source\n"
    picture = imread(tmp_path / f"{rainy[0]}.png")[..., :3]
    rain, infrared = (
        np.mean(np.ptp(part, axis=-1) > 0.1) for part in np.array_split(picture[len(picture) // 2 :], 3, 1)[1:]
    )
    assert rain > 0.1 > infrared


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_product_s_path_is_drawn_in_the_form_that_the_ending_names(store, rainy, tmp_path, ending, start):
    plot(str(next(store.rglob(f"polro_{rainy[0]}.nc"))), output=str(output := tmp_path / f"sheet.{ending}"))
    assert output.read_bytes().startswith(start)


def test_a_thin_file_gets_no_panel_for_what_it_lacks(tmp_path):
    (tmp_path / "source/paz").mkdir(parents=True)
    (tmp_path / "source/paz" / NAME).write_bytes(thin().encode())
    run_chain(tmp_path / "source", tmp_path / "store", [START.date()])
    plot(ID, str(tmp_path / "store"), output=str(tmp_path / "thin.svg"))
    sheet = (tmp_path / "thin.svg").read_text()
    assert "Phase as the provider calibrated it" in sheet and "Infrared" in sheet
    assert not [title for title in ("Signal", "Raw phase", "Bending", "No wave optics") if title in sheet]


def test_a_granule_that_is_gone_or_damaged_is_named(tmp_path):
    (tmp_path / "bad.nc4").write_bytes(b"damaged")
    values = {"time": np.array(0.0), "lon": np.array(0.0), "lat": np.array(0.0)}
    occultation = PublishedOccultation(values, {"imerg_file": "gone.HDF5", "mergir_file": "bad.nc4"})
    settings = load_settings({"imerg": str(tmp_path), "mergir": str(tmp_path)})
    assert scene_of("rain", occultation, settings) == "IMERG is not drawn, because the source has no gone.HDF5"
    assert scene_of("infrared", occultation, settings).startswith("MERGIR is not drawn: bad.nc4: ")
    assert scene_of("rain", PublishedOccultation(values, {}), settings) == "no IMERG granule was co-located"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../../x", "not an occultation's id"),
        ("PAZ1.2019.152.99.99.G01", "not published"),
        ("PAZ1.2019.400.00.00.G01", "no day 400"),
    ],
)
def test_a_wrong_id_is_refused_by_cause(store, name, cause):
    with pytest.raises(UsageError, match=cause):
        plot(name, str(store))


def test_a_product_that_is_cut_short_is_not_drawn(store, rainy, tmp_path):
    path = next(store.rglob(f"polro_{rainy[0]}.nc"))
    copy = Location(str(tmp_path))
    copy.write(keys.FORMAT, (store / keys.FORMAT).read_bytes())
    copy.write(str(path.relative_to(store)), path.read_bytes()[:-5000])
    with pytest.raises(PolroError, match="is damaged"):
        plot(rainy[0], str(tmp_path))
