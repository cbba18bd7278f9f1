"""The daily run's window, and the upgrade of provisional days."""

import json
import shutil
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

from polro.dates import days_between
from polro.operations.late import day_before, days_to_revisit, window
from polro.store.location import Location
from polro_flows.daily import daily
from tests.operations.tiny import DAYS, EVENTS, SETTINGS, ask, simulate
from tests.support import flagged, job_with, modified, profiles

pytestmark = pytest.mark.usefixtures("no_report")

MUCH_LATER = date(2021, 3, 1)


def test_the_day_is_the_last_that_is_over_in_utc():
    assert day_before(datetime(2020, 3, 1, 0, 0, tzinfo=UTC)) == date(2020, 2, 29)
    assert day_before(datetime(2020, 3, 1, 6, 0, tzinfo=timezone(timedelta(hours=9)))) == date(2020, 2, 28)


@pytest.mark.parametrize(("last", "first"), [(None, 18), (19, 18), (20, 18), (25, 18), (5, 4)])
def test_the_window_reaches_back_over_an_outage(last, first):
    assert window(date(2020, 1, 20), 3, last and date(2020, 1, last)) == days_between(
        date(2020, 1, first), "2020-01-20"
    )


def runs_of(store, day):
    data = profiles(store)
    return set(data.imerg_run.values[data.time.dt.day.values == day.day]) - {"none"}


def test_better_granules_upgrade_only_their_days_however_old(prefect_server, tiny_archive, undisturbed, tmp_path):
    source, store = simulate(tmp_path / "in", DAYS, "early"), tmp_path / "out"
    settings = {"source": str(source), "store": str(store), **SETTINGS}
    shutil.move(source / "mergir", tmp_path / "mergir")
    daily(DAYS[-1], settings)
    data = profiles(store)
    assert runs_of(store, DAYS[0]) == runs_of(store, DAYS[1]) == {"Early"}
    assert flagged(data, "provisional")[data.imerg_run.values == "Early"].all()
    assert "without MERGIR" in ask(settings, "status", DAYS[0])[1]
    assert not (store / "sums/pattern").exists()  # unknown is not dry

    shutil.move(tmp_path / "mergir", source / "mergir")
    assert [day.day for day in daily(MUCH_LATER, settings).in_state("published")] == DAYS
    assert len(list(store.glob("sums/pattern/*/*"))) == 2

    # Final comes for the first day, whose occultation files have meanwhile left the source.
    shutil.rmtree(source / "paz/2019.152")
    final = "imerg/GPM_3IMERGHH.07/2019"
    shutil.copytree(tiny_archive / final / "152", source / final / "152")
    before = modified(store)
    assert "2019-06-01  better IMERG has come" in ask(settings, "daily", "--day", MUCH_LATER, "--dry-run")[1]
    assert modified(store) == before
    daily(MUCH_LATER, settings)
    changed = {key for key, time in modified(store).items() if before.get(key) != time}
    assert (runs_of(store, DAYS[0]), runs_of(store, DAYS[1])) == ({"Final"}, {"Early"})
    assert {"sums/pattern/2019/20190601.arrow", "validation/polro_validation.nc"} <= changed
    remade = [key for key in changed if key.startswith(("products/", "work/", "sums/"))]
    assert [key for key in remade if "/153/" in key or "20190602." in key or "series" in key] == []
    assert [path.name for path in store.glob("pending/20190601/*")] == ["pattern.young"]

    shutil.copytree(tiny_archive / final, source / final, dirs_exist_ok=True)
    assert [day.day for day in daily(MUCH_LATER, settings).in_state("published")] == DAYS[1:]
    ours, theirs = profiles(store), profiles(undisturbed)
    for name in ("rain_mean_6km", "tb_min_6km", "pattern_candidate", "imerg_run", "imerg_version"):
        np.testing.assert_array_equal(ours[name], theirs[name])
    assert not flagged(ours, "provisional").any()
    assert [day.day for day in daily(MUCH_LATER, settings).days] == window(MUCH_LATER, 7, None)


def test_a_day_that_comes_after_the_window_has_passed_is_still_published(places, tmp_path):
    source, store = Path(places["source"]), tmp_path / "new"
    settings = places | {"store": str(store), "lookback_days": 1}
    shutil.move(source / "paz/2019.153", tmp_path / "held back")
    assert [day.state for day in daily(DAYS[1], settings).days] == ["empty"]
    shutil.move(tmp_path / "held back", source / "paz/2019.153")
    outcome = daily(MUCH_LATER, settings)
    assert [(day.day, day.published) for day in outcome.days] == [(DAYS[1], EVENTS), (MUCH_LATER, 0)]


def test_a_run_by_the_clock_makes_up_for_the_runs_that_were_missed(places):
    last = Path(places["store"], "work/last-daily.txt")
    missed_since = day_before(datetime.now(UTC)) - timedelta(days=20)
    last.write_text(str(missed_since))
    days = [day.day for day in daily(overrides=places | {"lookback_days": 2}).days]
    assert days == days_between(missed_since, last.read_text())
    assert len(days) in (21, 22)  # midnight may pass
    assert json.loads(Path(places["store"], "monitoring/status.json").read_text())["as_of_unix_s"]


def test_hundreds_of_days_that_wait_for_ever_cost_listings_and_no_reads(tmp_path, monkeypatch):
    days, keys = days_between("2025-10-01", "2026-10-31"), []
    for day in days:
        keys += [f"out/pending/{day:%Y%m%d}/rain.Late", f"out/manifests/ingest/{day:%Y/%Y%m%d}.json"]
        keys += [f"in/imerg/GPM_3IMERGHH{run}.07/{day:%Y/%j}/index.xml" for run in "LE"]
    for key in keys:
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).touch()
    calls = []

    def counted(method):
        return lambda *arguments: calls.append((method.__name__, *arguments[1:], "")) or method(*arguments)

    for name in ("children", "find", "read", "size"):
        monkeypatch.setattr(Location, name, counted(getattr(Location, name)))
    job = job_with(source=str(tmp_path / "in"), store=str(tmp_path / "out"))
    assert days_to_revisit(job, [], save=True) == ({}, [])
    assert not [call for call in calls if call[0] == "read" and call[1].startswith("manifests/")]
    assert sum("HHL.07/" in call[1] for call in calls) == len(days) + 2  # and its two years
    assert len(calls) < len(days) + 20  # Early cannot improve on Late, so its days are not listed
