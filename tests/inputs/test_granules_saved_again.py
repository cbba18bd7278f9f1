"""IMERG and MERGIR as xarray, CDO, NCO, GDAL and Giovanni save them again: the same cells, or a refusal by cause."""

from dataclasses import replace
from datetime import UTC, date, datetime

import cftime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.colocation.values import values_at
from polro.errors import Reason, Rejection
from polro.inputs.granules.describe import describe
from polro.inputs.granules.granule import open_granule
from tests.inputs.granule_checks import START_S, assert_holds, infrared_scene, rain_scene, read_at_centres
from tests.inputs.granule_forms import Scene, file_header, imerg_name, imerg_subset, mergir_netcdf

pytestmark = pytest.mark.filterwarnings("error")
SECONDS = ("seconds since 1970-01-01", 0, 1, "f8")


class Product:
    """Four half hours across midnight, under a free name and with the first granule's header."""

    def __init__(self, field):
        self.field, self.variable = field, {"rain": "precipitation", "infrared": "Tb"}[field]
        one = rain_scene((4, 5, -1, 1)) if field == "rain" else infrared_scene((4, 4.5, 0, 1))
        values = np.array([np.roll(one.values[0], shift) for shift in range(4)])
        self.scene = Scene(tuple(START_S + 3600 + 1800 * i for i in range(4)), one.lat_deg, one.lon_deg, values)

    def part(self, *frames):
        return replace(
            self.scene,
            frames_unix_s=tuple(self.scene.frames_unix_s[i] for i in frames),
            values=self.scene.values[list(frames)],
        )

    def write(self, scene=None, lag_s=0, bounds_s=None, methods=None, history="", edit=None, **options):
        scene = scene or self.scene

        def finish(file):
            if bounds_s:
                file.createDimension("nv", 2)
                file["time"].bounds = "edges"
                file.createVariable("edges", "f8", ("time", "nv"))[:] = np.add.outer(scene.frames_unix_s, bounds_s)
            if methods:
                file[self.variable].cell_methods = methods
            if edit:
                edit(file)

        first = self.scene.frames_unix_s[0]
        rain = self.field == "rain"
        header = file_header(first, FileName=imerg_name(first)) if rain else file_header(first, 3600)
        options = {"time": SECONDS, "attributes": {"FileHeader": header, "history": history}, "name": "x.nc"} | options
        stamped = replace(scene, frames_unix_s=tuple(frame + lag_s for frame in scene.frames_unix_s))
        if rain:
            return imerg_subset(stamped, edit=finish, **options)
        return mergir_netcdf(stamped, edit=finish, **options)

    def open(self, *arguments, **options):
        name, data = self.write(*arguments, **options)
        return open_granule(self.field, data, name)

    def assert_read(self, scene=None, **options):
        with self.open(scene, **options) as granule:
            assert_holds(granule, scene or self.scene)

    def assert_refused(self, words, scene=None, **options):
        with pytest.raises(Rejection, match=words):
            self.open(scene, **options)


RAIN, INFRARED = Product("rain"), Product("infrared")
both = pytest.mark.parametrize("product", [RAIN, INFRARED], ids=["rain", "infrared"])


@pytest.mark.parametrize("name", ["end_stamped.nc", "julian_1900.nc"])
def test_real_values_keep_their_half_hour(shared_data, name):
    with open_granule("rain", (shared_data / "gpm/reworked" / name).read_bytes(), name) as granule:
        assert granule.frames_unix_s == tuple(range(START_S, START_S + 3 * 3600, 1800))
        assert values_at(granule.frame(START_S + 1800), 4.75, -76.55) == pytest.approx(107.82, abs=0.005)


@pytest.mark.parametrize(("name", "words"), [("hourly_mean.nc", "hourly"), ("daily_sum.nc", "daily")])
def test_real_means_and_sums_are_refused(shared_data, name, words):
    with pytest.raises(Rejection, match=f"{words} file, by the spacing") as caught:
        open_granule("rain", (shared_data / "gpm/reworked" / name).read_bytes(), name)
    assert caught.value.reason == Reason.WRONG_PRODUCT


@both
@pytest.mark.parametrize("frames", [(0, 1, 2, 3), (1,)])
@pytest.mark.parametrize(
    ("lag_s", "bounds_s"),
    [
        *((lag_s, None) for lag_s in (1799, 1799.999, 1740, -0.03, -18)),
        *((lag_s, (0, 1800)) for lag_s in (0, 900, 1799, 1800)),
        (1799, (0, 1799)),
        (0, (0, 0)),
    ],
)
def test_any_stamp_gives_the_start(product, frames, lag_s, bounds_s):
    product.assert_read(product.part(*frames), lag_s=lag_s, bounds_s=bounds_s)


@both
def test_stamps_in_the_middle_count_only_where_they_cannot_be_an_hours_mean(product):
    product.assert_read(lag_s=900)
    product.assert_refused("23:15 is not the start", product.part(0), lag_s=900)
    product.assert_refused("hourly", product.part(0, 2), lag_s=900)


def test_the_name_tells_a_start_that_is_a_second_early_from_an_end():
    RAIN.assert_read(RAIN.part(0), lag_s=-1, name=imerg_name(RAIN.scene.frames_unix_s[0]))


def test_an_image_may_have_bounds_around_it_but_a_mean_may_not():
    INFRARED.assert_read(bounds_s=(-900, 900))
    RAIN.assert_refused("not IMERG's half hours", bounds_s=(-900, 900))


@both
@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        ((0, 2), {}, "hourly file, by the spacing"),
        ((0, 3), {}, "1.5 h, by the spacing"),
        ((0,), {"bounds_s": (0, 3600)}, "hourly file, by edges"),
        ((0, 1, 2), {"bounds_s": (-1800, 3600)}, "1.5 h, by edges"),
        ((0, 2), {"bounds_s": (900, 2700)}, "outside edges"),
        ((0,), {"lag_s": -23 * 3600}, "00:00, is before its header's"),
        ((0,), {"methods": "time: sum"}, "sum"),
        ((0, 1), {"methods": "area: time: maximum"}, "maximum"),
        ((0,), {"methods": "time: mean (interval: 3 hours)"}, "3 h, by its cell_methods"),
        ((2,), {"methods": "time: mean"}, "mean over an unstated time"),
        ((0, 2), {"bounds_s": (0, 1800), "lag_s": 900, "history": "x: cdo -O hourmean a b"}, "hourmean"),
        ((0, 1), {"history": "x: cdo -f nc4 -runmean,3 -mergetime a b"}, "runmean"),
        ((1,), {"bounds_s": (0, 1800), "history": "x: ncra a b c d"}, "ncra"),
        ((1,), {"history": "x: ncwa -O -a time a b"}, "ncwa"),
    ],
)
def test_longer_periods_are_refused_by_their_trace(product, frames, options, words):
    product.assert_refused(words, product.part(*frames), **options)


@both
@pytest.mark.parametrize(
    ("frames", "options"),
    [
        ((0, 1, 3), {}),
        ((2, 3), {}),  # the second day, under the first one's header
        ((3,), {}),
        ((0, 2), {"bounds_s": (0, 1800), "methods": "time: mean"}),
        ((0, 2), {"methods": "time: point"}),
        ((0, 1), {"methods": "time: mean (interval: 30 minutes) area: mean (interval: 1 degree)"}),
        ((0, 1), {"history": "x: cdo mergetime daymean.nc ncra.nc\nx: ncrcat a b"}),
        ((0, 1, 2, 3), {"names": {"time": "valid_time"}}),
        ((3,), {"names": {"time": "t"}, "order": ("lat", "lon")}),
        ((0, 1), {"names": {"lat": "y", "lon": "x"}, "descending": ["lat"]}),
    ],
)
def test_half_hours_are_read(product, frames, options):
    product.assert_read(product.part(*frames), **options)


@pytest.mark.parametrize("history", ["", "x: ncwa -a time a b"])
def test_one_half_hour_of_rain_is_a_mean_but_one_frame_of_an_infrared_hour_is_not(history):
    RAIN.assert_read(RAIN.part(0), methods="time: mean", history=history)
    INFRARED.assert_refused("half-hourly product", INFRARED.part(0), methods="time: mean", history=history)


@both
def test_a_header_dates_nothing_under_a_free_name(product):
    product.assert_refused("gives a time", product.part(3), time=None, order=("lat", "lon"))


@both
def test_a_reference_time_is_not_the_frames_time(product):
    def add_reference(file):
        reference = file.createVariable("time", "f8")
        reference.setncatts({"units": SECONDS[0], "standard_name": "forecast_reference_time"})
        reference[:] = START_S

    product.assert_read(product.part(3), names={"time": "valid_time"}, edit=add_reference)


@both
def test_cdos_absolute_time(product):
    def absolute(file):
        file["time"].units = "day as %Y%m%d.%f"
        file["time"][:] = [20191229.9583333, 20191229.9791667, 20191230.0, 20191230.0208333]

    product.assert_read(edit=absolute)


@given(st.dates(date(1583, 1, 1), date(2050, 1, 1)), st.sampled_from(["julian", "standard"]))
def test_dates_keep_their_label_from_any_epoch_as_cftime_counts(epoch, calendar):
    units, moment = f"hours since {epoch}", datetime.fromtimestamp(RAIN.scene.frames_unix_s[0], UTC)

    def restamp(file):
        file["time"].setncatts({"units": units, "calendar": calendar})
        file["time"][:] = cftime.date2num(cftime.datetime(*moment.timetuple()[:5], calendar=calendar), units)

    RAIN.assert_read(RAIN.part(0), edit=restamp)


@pytest.mark.parametrize(
    ("product", "units", "stored", "methods"),
    [
        *((RAIN, units, lambda rain: rain / 2, None) for units in ("mm/30min", "mm (30 min)-1", "mm/0.5hr")),
        *((RAIN, units, lambda rain: rain, None) for units in ("kg m-2 h-1", "kg/m^2/hr", "mm.h⁻¹", "mm per hour")),
        *((RAIN, units, lambda rain: rain / 3.6e6, None) for units in ("m/s", "m s**-1")),
        (RAIN, "inch/hr", lambda rain: rain / 25.4, None),
        (RAIN, "mm/day", lambda rain: rain * 24, None),
        (RAIN, "mm", lambda rain: rain / 2, "time: sum"),
        *((INFRARED, units, lambda tb: tb - 273.15, None) for units in ("degC", "°C", "degrees_Celsius")),
        (INFRARED, "degF", lambda tb: tb * 1.8 - 459.67, None),
    ],
)
def test_units_are_converted(product, units, stored, methods):
    with product.open(
        replace(product.scene, values=stored(product.scene.values)), units=units, methods=methods
    ) as read:
        np.testing.assert_allclose(read_at_centres(read, product.scene), product.scene.values, rtol=1e-6)


@pytest.mark.parametrize(
    ("shift", "units", "words"), [(-273.15, "K", "Celsius labelled as K"), (0, "degC", "K labelled")]
)
def test_inspecting_names_a_wrong_label(shift, units, words):
    name, data = INFRARED.write(replace(INFRARED.scene, values=INFRARED.scene.values + shift), units=units)
    usable, lines = describe(data, name)
    assert not usable
    assert words in lines[0]


@pytest.mark.parametrize(
    ("product", "variable", "run"),
    [
        (RAIN, "GPM_3IMERGHH_06_precipitationCal", "Final"),
        (RAIN, "GPM_3IMERGHHL_07_precipitation", "Late"),
        (INFRARED, "GPM_MERGIR_1_Tb", ""),
    ],
)
def test_giovannis_names_give_the_run(product, variable, run):
    with product.open(variable=variable, attributes={}) as granule:
        assert_holds(granule, product.scene)
        assert granule.run == run


def test_giovannis_daily_variable_is_refused():
    RAIN.assert_refused("daily file, by the name", RAIN.part(2), variable="GPM_3IMERGDF_07_precipitation")


@both
def test_swapped_axes_are_named(product):
    product.assert_refused("swapped", names={"lat": "lon", "lon": "lat"})
    product.assert_refused("swapped", replace(product.scene, lat_deg=product.scene.lat_deg + 100))
    product.assert_refused("GDAL.*swapped", variable="Band1")


def test_gdals_copy_is_refused_where_its_swapped_axes_would_still_cover_the_place():
    def as_gdal(file):
        file.GDAL, file["precipitation"].DimensionNames = "GDAL 3.8.4", "time,lon,lat"

    RAIN.assert_refused("may be swapped", rain_scene((0, 2, 1, 3)), order=("time", "lat", "lon"), edit=as_gdal)


@both
def test_a_shifted_grid_is_not_native(product):
    with product.open(replace(product.scene, lat_deg=product.scene.lat_deg + 0.015)) as granule:
        assert granule.spacing.endswith("degrees, shifted")


def test_header_and_name_vouch_for_their_own_half_hours():
    with RAIN.open(name=imerg_name(RAIN.scene.frames_unix_s[1], tag="-L")) as granule:
        assert [granule.origin(frame).run for frame in granule.frames_unix_s] == ["Final", "Late", "", ""]
        assert granule.run == ""
