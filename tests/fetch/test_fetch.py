"""`polro fetch` against stand-ins on loopback, with simulated data. earthaccess is the real one."""

import io
import re
import socket
import tarfile
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from polro.errors import PolroError, StorageError, UsageError
from polro.fetch import filling
from polro.fetch.filling import fetch_days
from polro.fetch.granules import Nasa, frames_for
from polro.inputs.granules.fields import FIELDS
from polro.inputs.occultations.names import find_stamp
from polro.operations.outcome import DaysFailed
from polro.settings import load_settings
from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro.sources.places import load_references
from polro.store import retries
from polro.store.location import Location
from polro_cli.main import app
from tests.fetch.services import BASIC, HTML, PASSWORD, SIGN_IN, USER, Services
from tests.operations.tiny import as_flags
from tests.support import modified, profiles, without_report

DAY = date(2019, 6, 1)
POLPHS = "/gnss-ro/paz/postProc/level1b/2019/152/polPhs_postProc_2019_152.tar.gz"
ALWAYS = 10**6


def bundle(paths):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz", compresslevel=1) as tar:
        for path in paths:
            tar.add(path, path.name)
    return packed.getvalue()


def space_weather(days=60):
    rows = (f"{DAY + timedelta(days=offset - 5)},OBS,123.4\n" for offset in range(days))
    return f"DATE,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n{''.join(rows)}".encode()


def unneeded_granules(origin):
    """The simulator writes only those that are needed. These are more than 20 minutes from every occultation."""
    minutes = [find_stamp(path.name).minute for path in origin.glob("paz/*/polPhs*")]
    for hour in range(24):
        if all(abs(60 * (minute.hour - hour) + minute.minute - 30) > 50 for minute in minutes):
            yield f"/merg_20190601{hour:02}_4km-pixel.nc4"
            for start in (0, 30):
                yield f"/3B-HHR.MS.MRG.3IMERG.20190601-S{hour:02}{start:02}00-E{hour:02}{start + 29}59.V07B.HDF5"


def half(status, headers, body):
    return status, headers, body[: len(body) // 2]


@pytest.fixture(scope="module")
def origin(made_once):
    return made_once("fetch", lambda folder: simulate_source(Scenario(events_per_day=3), [DAY], str(folder), workers=1))


@pytest.fixture(scope="module")
def bundles(origin):
    atmprf = POLPHS.replace("polPhs", "atmPrf").replace("1b", "2")
    return {POLPHS: bundle(origin.glob("paz/*/polPhs*")), atmprf: bundle(origin.glob("paz/*/atmPrf*"))}


@pytest.fixture
def services(origin, bundles, tmp_path, monkeypatch):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, *a, **k: resolve(host, *a, **k) if "127.0.0.1" in str(host) else 1 / 0
    )
    monkeypatch.setattr(retries, "PATIENCE_S", 1.0)
    monkeypatch.setattr(retries, "DOUBTFUL_PATIENCE_S", 1.0)
    variables = {"EARTHDATA_USERNAME": USER, "EARTHDATA_PASSWORD": PASSWORD, "no_proxy": "127.0.0.1"}
    for name, value in (variables | {"NETRC": tmp_path / "netrc", "XDG_CACHE_HOME": tmp_path / "cache"}).items():
        monkeypatch.setenv(name, str(value))
    with Services() as services:
        services.ucar.files |= bundles
        services.celestrak.files["/SpaceData/SW-All.txt"] = space_weather()
        granules = [*origin.glob("imerg/**/3B*"), *origin.glob("mergir/**/merg_*")]
        services.bucket.files |= {f"/{path.name}": path.read_bytes() for path in granules}
        services.bucket.files |= dict.fromkeys(unneeded_granules(origin), b"not needed")
        services.source = tmp_path / "source"
        services.settings |= {"source": str(services.source), "workers": 1}
        yield services


def fetch(services, only="paz,imerg,mergir,space_weather", days=(DAY,), catch_up=False, **settings):
    settings = load_settings(services.settings | {"fetch_parts": only} | settings)
    return fetch_days(settings, days, catch_up=catch_up)


def command(services, *arguments):
    return CliRunner().invoke(app, ["fetch", "--start", str(DAY), *map(str, arguments), *as_flags(services.settings)])


def held(services, part="*"):
    paths = [path for path in services.source.glob(f"{part}/**/*") if path.is_file() and ".polro" not in str(path)]
    return {path.name: path.read_bytes() for path in paths}


def assert_rain_is_whole(services):
    rain = held(services, "imerg")
    assert len(rain) >= 3
    assert all(services.bucket.files[f"/{name}"] == data for name, data in rain.items())


def test_a_fetched_source_gives_the_values_of_the_whole_archive_from_few_granules(services, origin, process, tmp_path):
    result = command(services, "--to", tmp_path / "other")
    assert result.exit_code == 0, result.output
    services.source = tmp_path / "other"
    assert len(held(services, "imerg")) == len(held(services, "mergir")) == 3
    assert re.search(r"IMERG: at most \d\d files.*PAZ, in MB", result.output, re.DOTALL)  # before the first download

    process(services.source, tmp_path / "store", [DAY], workers=1)
    weather = str(services.source / "space_weather.txt")
    process(origin, tmp_path / "reference", [DAY], workers=1, space_weather=weather)
    ours, theirs = profiles(tmp_path / "store"), profiles(tmp_path / "reference")
    paths = [name for name in ours if name.endswith("_file")]
    xr.testing.assert_equal(ours.drop_vars(paths), theirs.drop_vars(paths))
    assert [bool(name) for name in ours.imerg_file.values] == [True] * 3
    assert load_references(load_settings({"source": str(services.source)})).space_weather.observed_sfu[DAY] == 123.4

    before, downloads = modified(services.source), [len(host.got()) for host in services.hosts[:3]]
    assert "0 files fetched" in command(services, "--to", services.source).stdout
    assert modified(services.source) == before
    assert [len(host.got()) for host in services.hosts[:3]] == downloads


def test_a_dry_run_says_the_size_and_needs_no_login(services, monkeypatch):
    monkeypatch.delenv("EARTHDATA_PASSWORD")
    result = command(services, "--dry-run")
    assert f"2 files, {sum(map(len, services.ucar.files.values())) / 1e6:.1f} MB to fetch" in result.stdout
    assert (result.exit_code, services.source.exists(), services.ucar.got(), services.data.calls) == (0, False, [], [])


def test_the_source_may_be_on_s3(services, s3_url, s3_server):
    for fetched in (2, 0):
        outcome = fetch(services, "paz,imerg,space_weather", source=s3_url, source_endpoint=s3_server.endpoint)
        assert (outcome.failures, outcome.lines[0][1].split()[0]) == ([], str(fetched))
    place = Location(s3_url, s3_server.endpoint)
    assert place.read("paz/2019.152/polPhs_postProc_2019_152.tar.gz") == services.ucar.files[POLPHS]
    assert len(place.find("imerg")) >= 3


def test_only_the_types_that_a_run_reads_are_taken_in_their_best_stream(services):
    for old, new in [("postProc", "nrt"), ("polPhs", "wetPf2"), ("152", "153"), ("polPhs", "atmPhs"), ("pol", "con")]:
        services.ucar.files[POLPHS.replace(old, new)] = services.ucar.files[POLPHS]
    fetch(services, "paz")
    assert set(held(services)) == {f"{kind}_postProc_2019_152.tar.gz" for kind in ("polPhs", "atmPrf", "conPhs")}
    assert not [call for call in services.ucar.calls if "/153" in call.path]


@pytest.mark.parametrize("address", ["{web}/my%20files", "{web}/my%20files/{{YYYY}}.{{DDD}}/", "{folder}"])
def test_the_users_own_address_with_loose_files(services, origin, address):
    loose = {path.name: path.read_bytes() for path in origin.glob("paz/*/polPhs*")}
    services.ucar.files = {f"/my files/2019.152/{name}": data for name, data in loose.items()}
    address = address.format(web=services.ucar.url, folder=origin / "paz")
    outcome = fetch(services, "paz", [DAY, DAY + timedelta(days=5)], occultation_urls=address)
    assert outcome.failures == []
    assert loose.items() <= held(services).items()
    assert "no polPhs files for 2019-06-06" in outcome.warnings[0]


def test_a_server_without_index_pages_is_given_the_files_address(services):
    address = services.ucar.url + POLPHS.replace("2019", "{YYYY}").replace("152", "{DDD}")
    assert fetch(services, "paz", [DAY, DAY + timedelta(days=1)], occultation_urls=address).failures == []
    assert list(held(services)) == [Path(POLPHS).name]


def test_occultations_that_the_user_put_there_get_their_companions_and_granules(services, origin):
    del services.ucar.files[POLPHS]
    result = command(services, "--only", "paz,imerg")
    assert (result.exit_code, held(services)) == (1, {})
    assert "registration" in result.stdout
    for number, path in enumerate(origin.glob("paz/*/polPhs*")):
        Location(str(services.source)).write(f"paz/mine-{number}.nc", path.read_bytes())
    assert fetch(services, "paz,imerg").failures == []
    assert "atmPrf_postProc_2019_152.tar.gz" in held(services)
    assert_rain_is_whole(services)


def test_the_best_run_is_taken_and_the_daily_fetch_comes_back_for_a_better_one(services, monkeypatch):
    final = {path: data for path, data in services.bucket.files.items() if "3B-HHR" in path}
    services.bucket.files = {path.replace("HHR", f"HHR-{run}"): data for path, data in final.items() for run in "EL"}
    monkeypatch.setattr(filling, "_WAIT_AT_MOST", datetime.now(UTC).date() - DAY + timedelta(days=1))
    fetch(services, "paz,imerg")
    assert {name.partition(".")[0] for name in held(services, "imerg")} == {"3B-HHR-L"}
    services.bucket.files |= final
    later = [DAY + timedelta(days=100)]
    fetch(services, "paz,imerg", later, catch_up=True)
    assert {name.partition(".")[0] for name in held(services, "imerg")} == {"3B-HHR-L"}  # not before a week has passed
    monkeypatch.setattr(filling, "_ASK_AGAIN", timedelta(0))
    fetch(services, "paz,imerg", later, catch_up=True)
    assert {name.partition(".")[0] for name in held(services, "imerg")} == {"3B-HHR-L", "3B-HHR"}


def test_a_download_resumes_within_a_run_and_in_the_next(services):
    whole = services.ucar.files[POLPHS]
    services.ucar.fail("polPhs", half)
    services.ucar.fail("polPhs", (503, {}, b""), ALWAYS)
    assert "HTTP 503" in fetch(services, "paz").fault
    assert Path(POLPHS).name not in held(services)
    services.ucar.faults.clear()
    services.ucar.fail("polPhs", half)
    assert fetch(services, "paz").failures == []
    assert held(services)[Path(POLPHS).name] == whole
    before_last, last = (int(call.headers["Range"][6:-1]) for call in services.ucar.got("polPhs")[-2:])
    assert 0 < before_last <= len(whole) // 2 < last
    assert list(services.source.parent.glob("cache/polro/downloads/*")) == []


def test_a_file_that_changed_since_its_first_half_is_fetched_anew(services, origin):
    def half_and_change(*answer):
        services.ucar.files[POLPHS] = bundle(sorted(origin.glob("paz/*/polPhs*"))[:2])
        return half(*answer)

    services.ucar.fail("polPhs", half_and_change)
    assert "announced" in fetch(services, "paz").fault
    assert fetch(services, "paz").failures == []
    assert held(services)[Path(POLPHS).name] == services.ucar.files[POLPHS]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((200, HTML, SIGN_IN), "web page"),
        ((200, {}, SIGN_IN), "web page"),
        ((200, {}, b""), "empty"),
        (lambda status, headers, body: (200, {"Content-Length": None}, body[: len(body) // 2]), ""),
        ((404, {}, b""), "404"),
    ],
)
def test_what_is_no_whole_file_is_never_saved(services, change, words):
    services.ucar.fail("atmPrf", (405, {}, b""), ALWAYS, "HEAD")  # so that no size gives it away
    services.ucar.fail("atmPrf", change, ALWAYS)
    services.bucket.fail("3B-HHR", change, ALWAYS)
    services.celestrak.fail("SW", change if words else (200, {}, b"DATATYPE CssiSpaceWeather\nBEGIN OBSERVED\n2019 06"))
    outcome = fetch(services, "paz,imerg,space_weather")
    assert list(held(services)) == [Path(POLPHS).name]
    assert not (services.source / "space_weather.txt").exists()
    for what in ("atmPrf", "3B-HHR", "F10.7"):
        assert any(what in failure and words in failure for failure in outcome.failures), outcome.failures


def test_a_checksum_is_held_against_the_file(services):
    services.checksums = True
    services.bucket.fail("3B-HHR", lambda status, headers, body: (status, headers, body[:-1] + b"?"), ALWAYS)
    assert "checksum" in fetch(services, "paz,imerg").fault
    assert held(services, "imerg") == {}


def test_what_another_program_left_under_a_files_name_is_replaced(services):
    fetch(services, "paz,imerg")
    good, (first, second, *_) = held(services), services.source.glob("imerg/*/*/*")
    first.write_bytes(SIGN_IN)
    for path in (second, next(services.source.glob("paz/*/polPhs*"))):
        path.write_bytes(path.read_bytes()[:-500])
    assert fetch(services, "paz,imerg").failures == []
    assert held(services) == good


def test_it_backs_off_for_as_long_as_it_is_told(services):
    times = []
    services.ucar.fail("polPhs", lambda *_: times.append(time.monotonic()) or (429, {"Retry-After": 1}, b""))
    services.ucar.fail("polPhs", lambda *answer: times.append(time.monotonic()) or answer)
    for host, method in [(services.catalogue, "GET"), (services.login, "POST"), (services.data, "GET")]:
        host.fail("", (503, {}, b""), method=method)
    assert fetch(services, "paz,imerg").failures == []
    assert times[1] - times[0] >= 1
    assert_rain_is_whole(services)


def test_a_token_that_expires_is_renewed_and_credentials_reach_only_their_own_host(services, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login anyone password for-every-host")
    monkeypatch.setenv("EARTHDATA_TOKEN", services.token)
    services.expire_after = 2
    assert fetch(services).failures == []
    assert_rain_is_whole(services)
    sent = [{call.headers["Authorization"] for call in host.calls} - {None} for host in services.hosts]
    assert sent == [set(), set(), set(), set(), {BASIC}, {"Bearer stand-in-token-0", "Bearer stand-in-token-1"}]


@pytest.mark.parametrize(
    ("variables", "settings", "words"),
    [
        ({"EARTHDATA_PASSWORD": ""}, {}, "free registration"),
        ({"EARTHDATA_PASSWORD": "stand-in-wrong"}, {}, "refused the user name and password"),
        (
            {"EARTHDATA_PASSWORD": "", "EARTHDATA_TOKEN": "stand-in-stale"},
            {},
            "Only a user name and password can renew",
        ),
        ({}, {"earthdata_hosts": "127.0.0.1:1"}, "earthdata_hosts"),
    ],
)
def test_a_login_that_fails_is_explained_and_the_rest_is_fetched(services, monkeypatch, variables, settings, words):
    monkeypatch.setattr("polro.store.earthdata._refused", set())
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    outcome = fetch(services, **settings)
    assert words in outcome.fault
    assert "stand-in-" not in str(list(outcome.summary()))
    assert (len(held(services)), (services.source / "space_weather.txt").exists()) == (2, True)
    assert sum(call.headers["Authorization"] not in (None, BASIC) for call in services.login.calls) <= 1


def test_terms_that_are_not_accepted_are_named_with_their_page(services):
    body = b'{"error_description": "EULA Acceptance Failure", "resolution_url": "http://127.0.0.1:1/approve_app"}'
    services.data.fail("", (403, {}, body), ALWAYS)
    assert "approve GES DISC's terms, at http://127.0.0.1:1/approve_app" in fetch(services, "paz,imerg").fault


def test_an_address_that_needs_a_password_takes_it_from_netrc(services, tmp_path):
    services.ucar.answer = lambda call: (
        services.ucar.serve_file(call) if call.headers["Authorization"] == BASIC else (401, {}, b"")
    )
    assert "registration" in fetch(services, "paz").fault
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login {USER} password {PASSWORD}")
    assert (fetch(services, "paz").failures, len(held(services))) == ([], 2)
    services.ucar.fail("/", (200, HTML, SIGN_IN))
    assert "sign-in page" in fetch(services, "paz").fault


def test_the_token_is_for_nasas_hosts_over_https():
    gets_token = Nasa(load_settings())._gets_token
    assert gets_token("https://data.gesdisc.earthdata.nasa.gov/data/a")
    others = ["http://data.gesdisc.earthdata.nasa.gov/a", "https://earthdata.nasa.gov.example/a.earthdata.nasa.gov"]
    assert not any(map(gets_token, others))


@pytest.mark.parametrize(
    "setting",
    [
        {"occultation_urls": "https://me:secret@127.0.0.1/paz"},
        {"space_weather": "https://127.0.0.1/sw.txt?key=secret"},
        {"earthdata_login_url": "http://secret.example"},
    ],
)
def test_an_address_that_would_give_a_secret_away_is_refused(setting):
    with pytest.raises(UsageError) as error:
        load_settings(setting)
    assert "secret" not in str(error.value)


@given(st.integers(25_000_000, 30_000_000), st.floats(-60, 240), st.sampled_from(list(FIELDS.values())))
def test_the_frames_cover_any_time_at_which_the_ray_may_pass(minute, later_s, field):
    frames = frames_for(field, [60 * minute])
    assert field.frame_at(60 * minute + later_s) in frames
    assert len(frames) <= 2


def test_space_weather_may_be_a_web_address(services):
    settings = load_settings({"space_weather": services.settings["celestrak_url"]})
    assert load_references(settings).space_weather.observed_sfu[DAY] == 123.4
    load_references(settings)
    assert len(services.celestrak.calls) == 1
    with pytest.raises(StorageError, match=r"absent\.txt: .*404"):
        load_references(load_settings({"space_weather": f"{services.celestrak.url}/absent.txt"}))


def test_the_daily_run_fetches_first_and_publishes_what_a_failed_fetch_got(
    services, prefect_server, tmp_path, monkeypatch
):
    from polro_flows.daily import daily
    from polro_flows.fetch import fetch as fetch_flow

    without_report(monkeypatch)
    settings = services.settings | {"store": str(tmp_path / "store"), "fetch_first": True, "lookback_days": 1}
    services.bucket.fail("merg_", (404, {}, b""), ALWAYS)
    with pytest.raises(DaysFailed, match=r"fetch: .*merg_"):
        daily(DAY, settings)
    assert profiles(tmp_path / "store").sizes["occultation_id"] == 3
    with pytest.raises(PolroError, match="incomplete"):
        fetch_flow(DAY, DAY, overrides=settings)
    services.bucket.faults.clear()
    fetch_flow(DAY, DAY, overrides=settings)
    assert len(held(services, "mergir")) >= 3
