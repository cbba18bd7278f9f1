"""NASA's bucket, against stand-ins on loopback. earthaccess and s3fs are the real ones."""

import dataclasses
import socket
from datetime import timedelta

import fsspec
import pytest

from polro.errors import StorageError
from polro.store import earthdata
from polro.store.location import Location
from tests.conftest import ACCESS_KEY, SECRET_KEY
from tests.deployment.earthdata_stand_in import PASSWORD, TOKEN, USER, EarthdataStandIn
from tests.s3_proxy import ALWAYS, S3Proxy
from tests.support import copy_objects

NASA = f"s3://{earthdata.BUCKET}"


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    resolve, refused = socket.getaddrinfo, []

    def loopback_only(host, *arguments, **options):
        if host not in ("127.0.0.1", b"127.0.0.1", "localhost"):
            refused.append(host)
            raise AssertionError(f"{host} is not loopback")
        return resolve("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    for variable in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.delenv(variable, raising=False)
        monkeypatch.delenv(variable.upper(), raising=False)
    yield
    assert refused == []


@pytest.fixture
def login(monkeypatch, tmp_path):
    auth = pytest.importorskip("earthaccess.auth")
    with EarthdataStandIn(tmp_path / "certificate.pem") as server:
        monkeypatch.setattr(auth, "PROD", dataclasses.replace(auth.PROD, edl_hostname=server.host))
        # earthaccess sends the password to the login host only, and compares that without a port.
        hook = auth.BasicAuthResponseHook
        monkeypatch.setattr(auth, "BasicAuthResponseHook", lambda host, login: hook("127.0.0.1", login))
        # Under another name, as at NASA, where the key service never sees the password.
        monkeypatch.setattr(earthdata, "CREDENTIALS_URL", f"https://localhost:{server.server_port}/s3credentials")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "certificate.pem"))
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        yield server


@pytest.fixture(scope="module")
def bucket(s3_server):
    """The bucket's name on the test server, to be filled without a login."""
    s3_server.create_bucket(earthdata.BUCKET)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(earthdata, "BUCKET", "")
        Location(NASA, s3_server.endpoint).write("GPM_L3/GPM_3IMERGDF.07/2019/06/daily.nc4", b"daily")


@pytest.fixture
def proxy(s3_server, bucket, login, monkeypatch):
    with S3Proxy(s3_server.endpoint, sign_with=(ACCESS_KEY, SECRET_KEY)) as proxy:
        monkeypatch.setattr(earthdata, "ENDPOINT", proxy.endpoint)
        yield proxy


def read():
    return Location(NASA, role="source").read("GPM_L3/GPM_3IMERGDF.07/2019/06/daily.nc4")


def test_keys_that_expire_in_mid_run_are_renewed_while_paz_is_elsewhere(
    quick_run, few, few_on_s3, few_days, s3_server, login, proxy, assert_undisturbed, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch:
        patch.setattr(earthdata, "BUCKET", "")
        copy_objects(few / "imerg", Location(f"{NASA}/GPM_L3", s3_server.endpoint))
        copy_objects(few / "mergir", Location(f"{NASA}/MERGED_IR", s3_server.endpoint))
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    proxy.fail(lambda call: "expired" if call.access_key == "temporary-0" else None, "get", times=ALWAYS, after=3)

    quick_run(few_on_s3, tmp_path / "store", few_days, source_endpoint=s3_server.endpoint, imerg=NASA, mergir=NASA)

    assert_undisturbed(tmp_path / "store")
    assert {call.access_key for call in proxy.calls if call.status == 200} == set(login.issued)
    assert login.issued == ["temporary-0", "temporary-1"]
    assert not [call for call in proxy.calls if "GPM_3IMERGDF" in call.key]


def test_keys_are_renewed_before_they_expire_and_through_an_outage(login, proxy, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    login.lifetimes, login.outages = [timedelta(minutes=5)], 2
    assert read() == b"daily"
    login.outages = 1
    assert read() == read() == b"daily"
    assert [call.access_key for call in proxy.calls] == ["temporary-0", "temporary-1", "temporary-1"]


def test_a_netrc_serves_too(login, proxy, tmp_path):
    (tmp_path / "netrc").write_text(f"machine {login.host} login {USER} password {PASSWORD}\n")
    assert read() == b"daily"


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({}, "needs an Earthdata login: set EARTHDATA_TOKEN"),
        ({"EARTHDATA_TOKEN": "hush"}, r"gave no S3 keys \(HTTP 401\)"),
        ({"EARTHDATA_USERNAME": USER, "EARTHDATA_PASSWORD": "hush"}, "refused the user name and password"),
    ],
)
def test_a_missing_or_wrong_login_is_named(proxy, monkeypatch, caplog, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(StorageError, match=words) as failure:
        read()
    assert proxy.calls == []
    assert "hush" not in str(failure.value) + caplog.text


def give_password(monkeypatch, password=PASSWORD):
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", password)


def test_keys_that_are_still_good_serve_while_they_cannot_be_renewed(login, proxy, monkeypatch):
    give_password(monkeypatch)
    login.lifetimes = [timedelta(minutes=14)]
    read()
    login.outages = 1
    assert read() == read() == b"daily"
    assert [call.access_key for call in proxy.calls] == ["temporary-0", "temporary-0", "temporary-1"]


def test_an_outage_of_the_login_is_no_wrong_password(login, proxy, monkeypatch, caplog):
    give_password(monkeypatch)
    login.login_outages = [503, 429, 500]
    assert read() == b"daily"
    assert login.logins == 4
    assert "Authentication with Earthdata Login failed" not in caplog.text


@pytest.mark.parametrize("in_netrc", [False, True])
def test_a_refused_password_is_sent_once(login, proxy, monkeypatch, tmp_path, in_netrc):
    if in_netrc:
        (tmp_path / "netrc").write_text(
            "".join(f"machine {host} login {USER} password wrong\n" for host in (login.host, "127.0.0.1"))
        )
    else:
        give_password(monkeypatch, "wrong")
    for _ in range(3):
        with pytest.raises(StorageError, match="refused the user name and password"):
            read()
    assert login.logins == 1
    give_password(monkeypatch)
    assert read() == b"daily"


@pytest.mark.parametrize("token", ["", " ", "stale"])
def test_an_empty_or_stale_token_does_not_hide_the_password(proxy, monkeypatch, token):
    give_password(monkeypatch)
    monkeypatch.setenv("EARTHDATA_TOKEN", token)
    assert read() == b"daily"


def test_fsspec_s_server_and_keys_are_not_for_nasa(proxy, monkeypatch):
    give_password(monkeypatch)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"anon": True, "endpoint_url": "http://127.0.0.1:1"})
    assert read() == b"daily"
    assert [call.access_key for call in proxy.calls] == ["temporary-0"]


def test_a_denial_names_the_region(proxy, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    proxy.fail("denied")
    with pytest.raises(StorageError, match="work only in us-west-2"):
        read()
