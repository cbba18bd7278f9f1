"""The same occultations and granules, as users might hold them, give the same products."""

from itertools import cycle

import numpy as np
import pytest
import shapely
import xarray as xr

from polro.colocation.values import window_around
from tests.inputs.granule_forms import CPC_FORMS, IMERG_FORMS, JOINED_IMERG_FORMS, MERGIR_FORMS, Scene
from tests.inputs.occultation_forms import FORMS, NAME_FORMS, daily_archive
from tests.support import catalogue, open_imerg, open_mergir, profiles


def put(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def rewrite_occultations(archive, folder):
    """The first day lies loose in odd folders under odd names. The second comes in two daily archives."""
    forms, names, used, packed = cycle(FORMS), cycle(NAME_FORMS.values()), set(), {"polPhs": {}, "atmPrf": {}}
    for number, path in enumerate(sorted(archive.glob("paz/*/*"))):
        kind, data = path.name[:6], path.read_bytes()
        if kind == "polPhs":
            form = next(forms)
            if form == "only_dphase_corr" and not list(path.parent.glob(f"atmPrf{path.name[6:30]}*")):
                form = next(forms)  # without either, rays would bend in a standard atmosphere
            data = FORMS[form](data)
            used.add(form)
        if path.parent.name == "2019.153":
            packed[kind][f"../../elsewhere/{path.name}"] = data
        else:
            name = (
                f"event {number}.nc" if number % 9 == 0 else next(names)(path.name) if kind == "polPhs" else path.name
            )
            put(folder / f"2024-05-0{number % 3 + 1}" / name, data)
    for kind, members in packed.items():
        put(
            folder / f"level1b/2019/153/{kind}_postProc_2019_153.tar.gz", daily_archive(members | {"README.txt": b"hi"})
        )
    put(folder / "2024-05-01/MD5SUMS", b"sums")
    assert used == set(FORMS)


def scene(opener, path, bounds):
    with opener(path.read_bytes(), path.name) as granule:
        windows = [window_around(granule.frame(frame), bounds) for frame in granule.frames_unix_s]
        return Scene(granule.frames_unix_s, *windows[0][:2], np.array([window[2] for window in windows]))


def rewrite_granules(archive, store, folder):
    """Each occultation gets subsets of its own, so the run has to pick among several for one half hour."""
    rain_forms = [*IMERG_FORMS.values(), *JOINED_IMERG_FORMS.values()]
    ir_forms = [CPC_FORMS["cpc_gzip"], *MERGIR_FORMS.values(), *MERGIR_FORMS.values()]
    files = [xr.load_dataset(path).attrs for path in sorted(store.glob("products/occultations/*/*/*"))]
    files = [attributes for attributes in files if "footprint_6km" in attributes]
    assert len(files) > len(rain_forms)
    for number, attributes in enumerate(files):
        area = shapely.from_wkt(attributes.get("footprint_12km", attributes["footprint_6km"]))
        bounds, form = area.buffer(0.3).bounds, rain_forms[number % len(rain_forms)]
        rain = scene(open_imerg, archive / "imerg" / attributes["imerg_file"], bounds)
        if form in JOINED_IMERG_FORMS.values():  # the half hour that is wanted is not the one in the name
            frames = (rain.frames_unix_s[0] - 1800, *rain.frames_unix_s)
            rain = Scene(frames, rain.lat_deg, rain.lon_deg, np.concatenate([np.nan * rain.values, rain.values]))
        name, data = form(rain)
        put(folder / f"imerg/order {number}" / name, data)
        put(folder / f"imerg/order {number}" / f"{name}.xml", b"<metadata/>")
        form = ir_forms[number if number == 0 else 1 + number % (len(ir_forms) - 1)]
        name, data = form(scene(open_mergir, archive / "mergir" / attributes["mergir_file"], bounds))
        put(folder / f"mergir/order {number}" / name, data)


@pytest.fixture(scope="module")
def rewritten(archive, store, process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    rewrite_occultations(archive, folder / "source/paz")
    rewrite_granules(archive, store, folder / "source")
    outcome = process(folder / "source", folder / "store")
    return folder, outcome


def test_nothing_is_rejected_and_no_members_name_leads_anywhere(rewritten):
    folder, outcome = rewritten
    assert (outcome.published, outcome.rejected) == (100, [])
    assert not list(folder.parent.rglob("elsewhere"))
    assert catalogue(folder / "store").file.str.contains(r"\.tar\.gz/polPhs").sum() == 50


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *((name, 0.002) for name in ("dphi", "dphi_uncertainty", "faraday_50km", "lowest_height")),
        *((name, 1e-4) for name in ("lat", "lon", "rain_mean_6km", "rain_mean_12km", "tb_min_6km", "tb_min_12km")),
    ],
)
def test_the_values_are_the_same(rewritten, store, name, tolerance):
    clean, other = profiles(store), profiles(rewritten[0] / "store")
    np.testing.assert_array_equal(other.occultation_id, clean.occultation_id)
    np.testing.assert_allclose(other[name], clean[name], atol=tolerance, rtol=0)
