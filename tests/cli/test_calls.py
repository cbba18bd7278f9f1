import json
import sys
from subprocess import CompletedProcess

import pytest

from polro_cli.main import main
from tests.support import polro

DAY = ("--start", "2019-06-01")


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """The command's entry point in this process, which spares a new one its imports."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["polro", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--source", "nowhere", "--store", "out", *DAY), "nowhere/paz does not exist"),
        (("--source", ".", "--imerg", "rain", "--store", "out", *DAY), "rain does not exist"),
        (("--source", ".", "--store", "paz/out", *DAY), "inside the source"),
        (("--source", ".", *DAY), "no store is set"),
        (("--source", ".", "--store", "out", *DAY, "--end", "2019-05-01"), "before the start"),
        (("--source", ".", "--store", "out", "--start", "2019-02-30"), "'2019-02-30' is not a date"),
        (("--source", ".", "--store", "out", *DAY, "--set", "max_faraday=3"), "did you mean max_faraday_deg?"),
        (("--source", "s3://key:hunter2@bucket", "--store", "out", *DAY), "only a bucket and a prefix"),
    ],
)
def test_a_wrong_call_says_so_in_one_line(call, tmp_path, arguments, words):
    (tmp_path / "paz").mkdir()
    result = call("run", *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr
    assert "hunter2" not in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_store_of_a_newer_format_is_refused(tmp_path):
    (tmp_path / "paz").mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "out/polro-store.json").write_text(json.dumps({"format": 99}))
    result = polro("run", "--source", ".", "--store", "out", *DAY, cwd=tmp_path)
    assert result.returncode == 1
    assert "has format 99" in result.stderr


def test_an_empty_day_is_no_failure_and_names_stay_text(tmp_path, prefect_server):
    (tmp_path / "paz").mkdir()
    (tmp_path / "paz/[red]\x1b[2Jcut.nc").write_bytes(b"CDF\x01\x00")
    result = polro("run", "--source", ".", "--store", "out", *DAY, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "no occultations on 2019-06-01" in result.stdout
    assert "[red]\\x1b[2Jcut.nc: unreadable" in result.stdout


@pytest.mark.parametrize(
    ("where", "pattern", "words"),
    [
        ("archive", "paz/*/polPhs*", "Ingest, without its atmPrf, gives"),
        ("archive", "imerg/*/*/*/*", "IMERG"),
        ("store", "products/daily/*/*", "dphi(profile, height) [mm]"),
        ("store", "catalog/*/*", "polPhs: 50 published"),
    ],
)
def test_inspect_says_what_a_file_is(call, request, where, pattern, words):
    result = call("inspect", sorted(request.getfixturevalue(where).glob(pattern))[0])
    assert result.returncode == 0, result.stdout + result.stderr
    assert words in result.stdout


def test_inspect_tells_a_useless_file_from_a_missing_one(call, tmp_path):
    (tmp_path / "notes").write_text("hello")
    assert call("inspect", tmp_path / "notes").returncode == 1
    assert call("inspect", tmp_path / "absent").returncode == 2


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("status --store nowhere", 2, "There is no such folder. A store is made by polro run"),
        ("status --store .", 2, "/store?"),
        ("status --store store/products", 2, "/store?"),
        ("status G06 --store store", 2, "Nor is it an occultation's id"),
        (
            "check --store store --start 2020-01-01",
            1,
            "on 2020-01-01; the store has days from 2019-06-01 to 2019-06-02",
        ),
        ("compare --store store --start 2020-01-01", 1, "the store has days from 2019-06-01"),
        ("verify --store store --start 2020-01-01", 0, "no day was checked"),
        ("accept 2190-06-01 --store store", 0, "in the future"),
        ("search --store store --min-rain 5 --max-rain 1", 2, "--min-rain 5 is above --max-rain 1"),
        ("search --store store --box 1,2,3", 2, "--box takes west,south,east,north"),
        ("search --store store --max-tb -40", 0, "in kelvin"),
        ("fetch --start 2019-06-01 --from http://127.0.0.1:1 --only rain", 2, "--only takes paz, imerg"),
        ("calibrate PAZ1.2019.154.00.39.G06", 2, "polro plot takes an id"),
        ("study leakage --output store/polro-store.json", 2, "is a file, where a folder is needed"),
    ],
)
def test_a_newcomers_slip_is_answered_with_the_way_on(call, own_store, arguments, status, words):
    result = call(*arguments.split())
    assert result.returncode == status
    assert words in result.stderr
