"""Refreshing, reprocessing, dry runs, status and verify."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from polro.errors import PolroError, UsageError
from polro_flows.backfill import backfill
from polro_flows.refresh_pattern import refresh_pattern
from polro_flows.reprocess import reprocess
from tests.operations.tiny import DAYS, ask, assert_same_statistics
from tests.support import assert_same_values, modified, polro, profiles

pytestmark = pytest.mark.usefixtures("no_report")  # but for the command that verify names

RANGE = ("--start", DAYS[0], "--end", DAYS[-1])


def patterns(store):
    return sorted(path.stem for path in Path(store).glob("patterns/*.nc"))


def test_a_refresh_publishes_only_what_is_new_and_no_worse_and_says_why(places):
    (only,) = patterns(places["store"])
    assert refresh_pattern(places) == [f"kept {only}: there are no new occultations"]
    assert "no fit would be made" in ask(places, "refresh-pattern", "--dry-run")[1]
    one_day = places | {"pattern_window_days": 1}
    assert "1 day from 2019-06-02 to 2019-06-02" in ask(one_day, "refresh-pattern", "--dry-run")[1]
    assert "too few; 30 are needed" in refresh_pattern(one_day | {"pattern_min_events": 30})[0]
    assert "worse than" in refresh_pattern(places | {"pattern_knot_deg": "0.5,0.1", "pattern_reach_deg": "0,0"})[0]
    assert patterns(places["store"]) == [only]


def test_reprocessing_needs_no_source_and_an_old_pattern_gives_the_old_values(places, undisturbed):
    store = Path(places["store"])
    shutil.rmtree(places.pop("source"))
    (old,) = patterns(store)
    binned = places | {"pattern_method": "binned"}
    refresh_pattern(binned)
    (other,) = set(patterns(store)) - {old}
    assert_same_values(store, undisturbed)
    work = modified(store / "work/2019")

    assert "publish     patterns changed" in ask(places, "reprocess", *RANGE, "--pattern", other, "--dry-run")[1]
    reprocess(DAYS[0], DAYS[-1], other, places)
    assert set(profiles(store).pattern_id.values) == {other}
    assert not np.allclose(profiles(store).dphi, profiles(undisturbed).dphi, equal_nan=True)

    reprocess(DAYS[0], DAYS[0], f"patterns/{old}.nc", places)
    assert list(dict.fromkeys(profiles(store).pattern_id.values)) == [old, other]
    outcome = reprocess(DAYS[0], DAYS[-1], overrides=places)  # the newest of the method that is set
    assert [day.state for day in outcome.days] == ["unchanged", "published"]
    assert_same_values(store, undisturbed)
    assert_same_statistics(store, undisturbed)
    assert modified(store / "work/2019") == work


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("reprocess", *RANGE, "--pattern", "../../secret"), "no pattern 'secret'; its last are PAZ1"),
        (("status", "yesterday"), "'yesterday' is not a date"),
        (("verify", "--start", DAYS[1], "--end", DAYS[0]), "before the start"),
        (("daily", "--day", "2019-13-01"), "is not a date"),
    ],
)
def test_a_wrong_call_is_refused_before_any_server_is_needed(undisturbed, arguments, words):
    with pytest.raises(UsageError, match=words):
        ask({"store": undisturbed}, *arguments)


@pytest.mark.parametrize("command", [("status",), ("verify",), ("refresh-pattern",), ("reprocess", *RANGE)])
def test_a_missing_store_is_not_made_and_a_newer_one_is_refused(tmp_path, command):
    with pytest.raises(UsageError, match="not a polro store"):
        ask({"store": tmp_path}, *command)
    assert not list(tmp_path.iterdir())
    (tmp_path / "polro-store.json").write_text('{"format": 2}')
    with pytest.raises(PolroError, match="has format 2"):
        ask({"store": tmp_path}, *command)


def test_a_dry_run_says_what_would_run_and_why_and_writes_nothing(places, tmp_path):
    before = modified(tmp_path)
    assert ask(places, "run", *RANGE, "--dry-run")[1].startswith("Dry run: 0 of 2 days would run; 2 up to date")
    assert "ingest      not run yet" in ask(places | {"store": tmp_path / "new"}, "backfill", *RANGE, "--dry-run")[1]
    text = ask(places | {"max_faraday_deg": 3}, "run", *RANGE, "--dry-run")[1]
    assert "2019-06-01  sums        settings changed: max_faraday_deg" in text
    assert "ingest" not in text
    assert modified(tmp_path) == before
    next(Path(places["source"]).glob("paz/2019.153/polPhs*")).touch()
    assert ask(places, "run", *RANGE, "--dry-run")[1].startswith("2019-06-02  ingest      inputs: 1 changed\n")


def test_status_explains_missing_days_and_occultations(places, tmp_path):
    source = Path(places["source"])
    good, cut, late = sorted(source.glob("paz/2019.152/polPhs*"))[:3]
    cut.write_bytes(cut.read_bytes()[:5000])
    shutil.move(late, tmp_path / "held back")
    backfill(DAYS[0], DAYS[0], places)
    assert "the source has no readable polPhs file" in ask(places, "status", late.name)[1]
    shutil.move(tmp_path / "held back", late)
    (source / "paz" / good.name.replace("2019.152", "2019.154")).touch()

    assert "published in " in ask(places, "status", good.name[7:30].lower())[1]
    assert f"{cut.name}: unreadable" in ask(places, "status", cut.name[7:30])[1]
    assert f"{late.name} is in the source and has not been processed" in ask(places, "status", late.name)[1]
    assert f"Rejected 2019.152/{cut.name}: unreadable" in ask(places, "status", "2019.152")[1]
    lines = ask(places, "status", "--end", "2019-06-04")[1].splitlines()
    assert [line.split()[1:3] for line in lines[1:5]] == [
        ["provisional", "14"],
        ["provisional", "16"],
        *[["missing", "0"]] * 2,
    ]
    assert all("  with an immature pattern" in line for line in lines[1:3])
    assert lines[3].endswith("have not been processed: polro run --start 2019-06-03")
    assert lines[4].endswith("the source has no occultation files for it")


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def test_the_rerun_that_verify_names_repairs_the_store(places, undisturbed):
    store = Path(places["store"])
    assert ask(places, "verify")[0] == 0
    first, second = sorted(store.glob("products/occultations/2019/152/*"))[:2]
    flip_a_bit(first)
    second.rename(second.with_name("polro_stray.nc"))
    flip_a_bit(store / "work/2019/153/series/00000.arrow")
    (store / "manifests/rain/2019/20190602.json").write_text("{")
    (store / "validation/polro_validation.nc").write_bytes(b"")
    before = modified(store)

    status, text = ask(places, "verify")
    assert status == 1
    assert modified(store) == before
    for words in (
        f"{first.name} does not match its checksum",
        f"{second.name} is missing",
        "polro_stray.nc is in no manifest",
        "00000.arrow does not match its checksum",
        "20190602.json is damaged",
        "polro_validation.nc has 0 bytes",
    ):
        assert words in text
    result = polro(*shlex.split(text.splitlines()[-1])[1:])
    assert result.returncode == 0, result.stderr
    assert "reports/index.html\nQuality " in result.stdout
    assert ask(places, "verify")[0] == 0
    assert_same_values(store, undisturbed)
    assert_same_statistics(store, undisturbed)
    for path in (first, second):
        xr.testing.assert_equal(xr.load_dataset(path), xr.load_dataset(undisturbed / path.relative_to(store)))


def test_a_damaged_pattern_is_replaced_under_a_new_id(places, undisturbed):
    store = Path(places["store"])
    (old,) = patterns(store)
    flip_a_bit(store / f"patterns/{old}.nc")
    assert ask(places, "verify")[1].count(f"names {old}, which is lost") == 2
    backfill(DAYS[0], DAYS[0], places, repair=True)
    assert "--repair --start 2019-06-02 --end 2019-06-02" in ask(places, "verify")[1]
    backfill(DAYS[1], DAYS[1], places, repair=True)
    assert ask(places, "verify")[0] == 0
    assert set(profiles(store).pattern_id.values) == set(patterns(store)) == {old.replace("v0001", "v0002")}
    np.testing.assert_array_equal(profiles(store).dphi, profiles(undisturbed).dphi)
