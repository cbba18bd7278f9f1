"""Whose keys sign a request, on a real S3 server."""

import json
import subprocess
import sys

import fsspec
import pytest

from polro.errors import StorageError, UsageError
from polro.settings import load_settings
from polro.sources.places import store_of
from polro.store.location import Location, read_url
from tests.conftest import ACCESS_KEY, SECRET_KEY
from tests.s3_proxy import S3Proxy


@pytest.fixture
def proxy(s3_server, s3_url, monkeypatch):
    """There is one object, and no default keys."""
    Location(s3_url, s3_server.endpoint).write("file", b"content")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with S3Proxy(s3_server.endpoint) as proxy:
        yield proxy


def give(monkeypatch, role, key=ACCESS_KEY, secret=SECRET_KEY):
    monkeypatch.setenv(f"POLRO_{role}_ACCESS_KEY_ID", key)
    monkeypatch.setenv(f"POLRO_{role}_SECRET_ACCESS_KEY", secret)


def test_with_no_keys_nothing_is_asked_unless_an_instance_role_is_wanted(proxy, s3_url, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", proxy.endpoint)  # the proxy stands in for that too
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    with pytest.raises(StorageError, match="no S3 keys are set: give AWS_ACCESS_KEY_ID"):
        Location(s3_url, proxy.endpoint).exists()
    assert proxy.calls == []
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "false")
    with pytest.raises(StorageError, match="no S3 keys are set"):
        Location(s3_url, proxy.endpoint).exists()
    assert proxy.calls[0].key == "latest/api/token"


def test_each_role_has_its_own_keys(proxy, s3_url, monkeypatch):
    give(monkeypatch, "SOURCE")
    give(monkeypatch, "STORE", "another-key", "another-secret")
    assert load_settings().store is None  # the variables are no unknown settings
    assert Location(s3_url, proxy.endpoint, "source").read("file") == b"content"
    with pytest.raises(StorageError, match="access denied to the keys in POLRO_STORE_ACCESS_KEY_ID") as denial:
        Location(s3_url, proxy.endpoint, "store").read("file")
    assert "another" not in str(denial.value)
    assert [call.access_key for call in proxy.calls] == [ACCESS_KEY, "another-key"]


def test_a_place_of_no_role_is_read_with_either_keys_but_written_only_with_the_store_s(proxy, s3_url, monkeypatch):
    give(monkeypatch, "SOURCE")
    assert read_url(f"{s3_url}/file", proxy.endpoint) == b"content"
    with pytest.raises(StorageError, match="no S3 keys"):
        Location(s3_url, proxy.endpoint).write("file", b"")
    give(monkeypatch, "SOURCE", "another-key", "another-secret")
    give(monkeypatch, "STORE")
    assert read_url(f"{s3_url}/file", proxy.endpoint) == b"content"
    assert {call.access_key for call in proxy.calls} == {ACCESS_KEY}


def configure(monkeypatch, **options):
    monkeypatch.setitem(fsspec.config.conf, "s3", options)


def test_fsspec_s_files_and_variables_apply(proxy, s3_url, monkeypatch, tmp_path):
    options = {"client_kwargs": {"endpoint_url": proxy.endpoint}, "key": ACCESS_KEY, "requester_pays": True}
    (tmp_path / "s3.json").write_text(json.dumps({"s3": options}))
    monkeypatch.setenv("FSSPEC_CONFIG_DIR", str(tmp_path))
    monkeypatch.setenv("FSSPEC_S3_SECRET", SECRET_KEY)
    monkeypatch.setenv("FSSPEC_S3_ANON", "False")
    code = f"from polro.store.location import Location; assert Location({s3_url!r}).read('file') == b'content'"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert [(call.access_key, call.requester_pays) for call in proxy.calls] == [(ACCESS_KEY, True)]


@pytest.mark.parametrize(
    "options",
    [
        {"endpoint_url": "http://127.0.0.1:1", "key": "other", "secret": "other", "token": "other"},
        {"client_kwargs": {"endpoint_url": "http://127.0.0.1:1", "aws_access_key_id": "other"}},
        {"anon": True, "profile": "absent"},
    ],
)
def test_polro_s_endpoint_and_keys_win_over_fsspec_s(proxy, s3_url, monkeypatch, options):
    configure(monkeypatch, **options)
    give(monkeypatch, "STORE")
    assert Location(s3_url, proxy.endpoint).read("file") == b"content"


@pytest.mark.parametrize(
    ("options", "words", "signers"),
    [
        ({"anon": True}, "access denied to anonymous requests", [None]),
        ({"profile": "paz"}, "access denied to the keys of the fsspec configuration", ["paz-key"]),
        ({"endpoint": "http://127.0.0.1:1"}, "fsspec configuration is wrong: .*'endpoint'", []),
    ],
)
def test_a_failure_names_fsspec_s_configuration(proxy, s3_url, monkeypatch, tmp_path, options, words, signers):
    (tmp_path / "keys").write_text("[paz]\naws_access_key_id = paz-key\naws_secret_access_key = wrong\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    configure(monkeypatch, **options)
    with pytest.raises(StorageError, match=words):
        Location(s3_url, proxy.endpoint, "store").read("file")
    assert [call.access_key for call in proxy.calls] == signers


def test_a_profile_is_read_again_when_its_keys_expire(proxy, s3_url, monkeypatch, tmp_path):
    def write_profile(key):
        (tmp_path / "keys").write_text(f"[paz]\naws_access_key_id = {key}\naws_secret_access_key = {SECRET_KEY}\n")

    def expire(call):
        write_profile(ACCESS_KEY)
        return "expired"

    write_profile("old-key")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("POLRO_SOURCE_PROFILE", "paz")
    proxy.fail(expire)
    assert Location(s3_url, proxy.endpoint, "source").read("file") == b"content"
    assert [call.access_key for call in proxy.calls] == ["old-key", ACCESS_KEY]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"PROFILE": "absent"}, r"profile \(absent\) could not be found"),
        ({"ACCESS_KEY_ID": "key"}, "POLRO_STORE_SECRET_ACCESS_KEY must both be set"),
        ({"ACCESS_KEY_ID": "key", "SECRET_ACCESS_KEY": "secret", "PROFILE": "paz"}, "not both"),
        ({"ACCESS_KEY_ID": ACCESS_KEY, "SECRET_ACCESS_KEY": "wrong"}, "access denied .*SignatureDoesNotMatch"),
    ],
)
def test_a_slip_in_the_variables_is_named(proxy, s3_url, monkeypatch, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(f"POLRO_STORE_{name}", value)
    with pytest.raises(StorageError, match=words):
        Location(s3_url, proxy.endpoint).read_if_present("file")


@pytest.mark.parametrize(
    "override",
    [
        {"store_secret_access_key": "hush"},
        {"aws_secret_access_key": "hush"},
        {"store": "s3://key:hush@bucket"},
        {"store_endpoint": "https://key:hush@host"},
        {"dask_scheduler": "tcp://key:hush@host:1"},
    ],
)
def test_a_key_is_no_setting_and_is_not_repeated(override):
    with pytest.raises(UsageError, match=r"only from variables|apart from it|no keys in it|HOST:PORT") as refusal:
        load_settings(override)
    assert "hush" not in str(refusal.value)


def test_a_misspelt_key_variable_is_corrected(monkeypatch):
    monkeypatch.setenv("POLRO_SOURCE_ACCESS_KEY", "hush")
    with pytest.raises(UsageError, match="did you mean POLRO_SOURCE_ACCESS_KEY_ID"):
        load_settings()


def test_a_store_in_a_missing_bucket_is_a_wrong_call(s3_server):
    with pytest.raises(UsageError, match="has no such bucket"):
        store_of(load_settings({"store": "s3://no-such-bucket", "store_endpoint": s3_server.endpoint}), create=True)
