"""Whatever happens on the way, the archive ends as one clean backfill would leave it. No test here needs Prefect."""

import hashlib
import json
import pickle
import random
import shutil
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from polro.dates import days_between
from polro.errors import PolroError, Reason, Rejection, StorageError
from polro.monitoring.ledgers import SCREENED, Accepted, read_ledger, write_accepted, write_ledger
from polro.operations.chain import Runner, process_daily, process_days, reprocess_days
from polro.operations.late import window
from polro.operations.outcome import DaysFailed
from polro.operations.watch import running
from polro.products.pattern_file import read_pattern
from polro.settings import Settings
from polro.stages import pattern, shelf
from polro.stages.table import REPORT
from polro.store.location import Location
from polro.workers import LazyFile, Workers
from tests.operations.tiny import SETTINGS, ask, assert_same_statistics, simulate
from tests.support import drawing, flagged, job_with, modified, profiles, rms

DAYS = days_between("2019-06-01", "2019-06-04")
EVENTS = 16
LATER = date(2021, 3, 1)
IDS = ["pattern_id", "pattern_id_l2", "rain_model_id"]  # a version's number counts the versions before it
QUICK = Runner(run=lambda job, stage: None if stage is REPORT else stage.run(job), check=lambda job, days: None)
PURE = ("polro.stages.", "polro.sources.", "polro.products.", "polro.calibration.")  # they only compute
SMALL = SETTINGS | {"rain_model_min_events": 5, "lookback_days": 1}


def mature_at(times):
    return mock.patch.object(shelf, "MATURE", times)


def in_this_process(name):
    """So that the function sees what a test has patched."""
    call = Workers.call
    return lambda pool, function, *given, **limit: (
        function(*given) if function.__name__ == name else call(pool, function, *given, **limit)
    )


@pytest.fixture(scope="module", autouse=True)
def _quick():
    """Small patterns are mature, and a worker computes the same thing only once in all these tests."""
    known, call = {}, Workers.call

    def remembering(pool, function, *given, **limit):
        if not function.__module__.startswith(PURE) or any(isinstance(value, LazyFile) for value in given):
            return call(pool, function, *given, **limit)
        plain = [value.scientific() if isinstance(value, Settings) else value for value in given]
        if (key := hashlib.sha256(pickle.dumps((function, plain))).digest()) not in known:
            known[key] = pickle.dumps(call(pool, function, *given, **limit))
        return pickle.loads(known[key])

    with mature_at(2), drawing(False), mock.patch.object(Workers, "call", remembering):
        yield


class Site:
    """A source and a store."""

    def __init__(self, folder):
        self.source, self.store = folder / "in", folder / "out"
        self.settings = {"source": str(self.source), "store": str(self.store), **SMALL}

    def _run(self, work, *arguments, runner=QUICK, **overrides):
        job = job_with(**self.settings | overrides)
        with running(job, from_source=work is not reprocess_days) as outcome:
            work(job, outcome, runner, *arguments)
        return outcome

    def backfill(self, days=DAYS, **options):
        return self._run(process_days, days, **options)

    def daily(self, day=LATER, **options):
        return self._run(process_daily, window(day, 1, None), **options)

    def reprocess(self, days=DAYS, names=None, **options):
        return self._run(reprocess_days, days, names, **options)

    def bring(self, origin, names):
        for name in names:
            (self.source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(origin / name, self.source / name)

    def day(self, day):
        return xr.load_dataset(self.store / f"products/daily/2019/polro_paz_{day:%Y%m%d}.nc")

    def status(self):
        return ask(self.settings, "status", "--start", DAYS[0], "--end", DAYS[-1])[1].splitlines()[1:]

    def assert_idle(self, *runs):
        before = modified(self.store)
        for run in runs:
            run()
        assert modified(self.store) == before


def _fill(folder):
    simulate(folder / "in", DAYS, occultations=EVENTS)
    Site(folder).backfill()


@pytest.fixture(scope="module")
def clean(made_once):
    site = Site(made_once("clean", _fill))
    data = profiles(site.store)
    assert data.rain_probability_0p1.notnull().sum() > 2 * EVENTS
    assert not flagged(data, "provisional_pattern").any()
    return site


@pytest.fixture
def site(clean, tmp_path):
    """The whole source, and no store."""
    shutil.copytree(clean.source, tmp_path / "in")
    return Site(tmp_path)


@pytest.fixture
def done(clean, site):
    shutil.copytree(clean.store, site.store)
    return site


def assert_as_one_backfill(site, clean):
    ours, theirs = profiles(site.store), profiles(clean.store)
    xr.testing.assert_equal(ours.drop_vars(IDS), theirs.drop_vars(IDS))
    assert_same_statistics(site.store, clean.store)
    for name in IDS:
        assert len(set(ours[name].values)) == 1
        assert ours[name].values[0].rpartition("-v")[0] == theirs[name].values[0].rpartition("-v")[0]
    assert [path.name for path in site.store.glob("pending/*/*") if path.name != "occultations.none"] == []


class Killed(BaseException):
    """No handler of errors sees it, and the run writes nothing afterwards."""


@contextmanager
def failing(error, applies, *, after=0, times=10**6):
    """Changes to the store raise `error`, once `after` of those that it applies to have passed."""
    met = []

    def guarded(method):
        def change(location, key, *data):
            if not key.startswith("claims/") and (applies(key) or (error is Killed and len(met) > after)):
                met.append(key)
                if after < len(met) <= after + times:
                    raise error(f"cannot write {key}: No space left on device")
            return method(location, key, *data)

        return change

    with mock.patch.multiple(Location, **{n: guarded(getattr(Location, n)) for n in ("write", "create", "delete")}):
        yield


def files_of(folder, glob="**/*"):
    return sorted(path.relative_to(folder) for path in folder.glob(glob) if path.is_file())


@pytest.fixture(scope="module")
def early(made_once):
    return made_once("early", lambda folder: simulate(folder, DAYS[1:3], "early", EVENTS))


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_arrivals_kills_and_faults_ends_as_one_clean_backfill(clean, early, tmp_path, seed):
    dice, site, turns = random.Random(seed), Site(tmp_path), 4
    for kind in ("paz", "imerg", "mergir"):
        (site.source / kind).mkdir(parents=True)
    arrivals = [[] for _ in range(turns + 1)]
    for origin, names in ((clean.source, files_of(clean.source)), (early, files_of(early, "imerg/**/*"))):
        usual = {folder: dice.randrange(turns) for folder in sorted({name.parent for name in names})}
        for name in names:
            turn = usual[name.parent]
            arrivals[dice.randint(turn, turns) if dice.random() < 0.1 else turn].append((origin, name))
    asked = set()
    for files in arrivals[:turns]:
        for origin, name in files:
            site.bring(origin, [name])
        days = days_between(*sorted(dice.choices(DAYS, k=2)))
        run, days = dice.choice([(site.backfill, days), (site.backfill, DAYS), (site.daily, days[-1])])
        error, times = dice.choice([(Killed, 10**6), (StorageError, 10**6), (StorageError, dice.randint(1, 3))])
        with failing(error, lambda key: True, after=dice.randint(3, 40 * len(np.atleast_1d(days))), times=times):
            asked.update(np.atleast_1d(days) if run == site.backfill else ())
            with suppress(Killed, PolroError):
                run(days)
        if dice.random() < 0.3:
            with failing(Killed, lambda key: True, after=dice.randint(0, 60)), suppress(Killed, DaysFailed):
                site.reprocess()
    for day in sorted(set(DAYS) - asked):
        site.daily(day)
    for origin, name in arrivals[turns]:
        site.bring(origin, [name])
    site.daily()
    site.reprocess()

    assert_as_one_backfill(site, clean)
    assert ask(site.settings, "verify")[0] == 0
    site.assert_idle(site.daily, site.reprocess, site.backfill)


def test_daily_runs_and_a_reprocess_equal_one_backfill_and_status_foretells_it(clean, site):
    site.daily(DAYS[0])
    assert site.status()[0].split()[1] == "provisional"
    assert site.day(DAYS[0]).product_status == "provisional"
    for day in DAYS[1:]:
        site.daily(day)
    before, lines = {day: site.day(day) for day in DAYS}, site.status()
    assert [line.split()[1] for line in lines[:4]] == ["final"] * 4

    changed = [result.day for result in site.reprocess().in_state("published")]
    assert_as_one_backfill(site, clean)
    assert DAYS[0] in changed
    assert [day for day, line in zip(DAYS, lines, strict=False) if "a reprocess would change" in line] == changed
    change = (site.day(DAYS[0]).dphi - before[DAYS[0]].dphi).sel(height=slice(0, 10.01)).values
    assert f"about {rms(change):.2g} mm rms and up to {np.nanmax(np.abs(change)):.2g} mm" in lines[0]
    assert "reprocess" not in "".join(site.status())

    assert not before[DAYS[2]].rain_probability_0p1.equals(site.day(DAYS[2]).rain_probability_0p1)
    site.reprocess(DAYS[2:3], str(before[DAYS[2]].pattern_id.values[0]))
    xr.testing.assert_equal(site.day(DAYS[2]), before[DAYS[2]])


def test_a_fit_that_scored_worse_is_held_back_until_a_reprocess(clean, site, monkeypatch):
    site.backfill(DAYS[:3])
    (old,) = (path.stem for path in site.store.glob("patterns/*"))
    with monkeypatch.context() as patch:
        patch.setattr(pattern, "held_out_scatter_mm", lambda *_: [0.5, 0.4])
        patch.setattr("polro.workers.Workers.call", in_this_process("refresh_family"))
        (line,) = site.backfill(DAYS[3:]).patterns
        assert line.startswith(f"kept {old}") and "worse than" in line
        assert all("a reprocess would change dphi by about" in line for line in site.status()[:4])
        assert site.reprocess().patterns[0].startswith("new pattern")
    assert_as_one_backfill(site, clean)
    assert not list(site.store.glob("work/held-back/*"))


def test_days_that_outlived_a_full_disk_are_provisional_and_the_rerun_redoes_them(clean, site):
    with failing(StorageError, lambda key: key.startswith("work/2019/155")), pytest.raises(DaysFailed):
        site.backfill()
    assert flagged(profiles(site.store), "provisional_pattern").all()
    assert [line.split()[1] for line in site.status()[:4]] == ["provisional"] * 3 + ["failed"]
    assert "while other days or steps had failed" in site.status()[0]
    products = modified(site.store / "products")
    site.backfill(DAYS[:1])
    assert modified(site.store / "products") == products

    assert [result.day for result in site.backfill(DAYS[3:]).redone] == DAYS[:3]
    assert_as_one_backfill(site, clean)


def test_a_young_store_redoes_a_day_only_when_its_pattern_has_doubled_or_matured(site):
    events = []
    with mature_at(100):
        for day in DAYS:
            site.daily(day)
            name = site.day(DAYS[0]).pattern_id.values[0]
            used = name != "none" and read_pattern((site.store / f"patterns/{name}.nc").read_bytes()).pattern
            events.append(used.events + used.outliers if used else 0)
        site.assert_idle(lambda: site.daily(DAYS[-1]))
        steps = sorted(set(events))
        assert 1 < len(steps) < len(DAYS)
        assert all(more >= 2 * fewer for fewer, more in pairwise(steps))

        first = min(path.stem for path in site.store.glob("patterns/*"))
        site.reprocess(DAYS[:1], first)
        site.daily(DAYS[0])
        assert set(site.day(DAYS[0]).pattern_id.values) == {first}
        assert "immature pattern, which a reprocess named" in site.status()[0]


def test_a_killed_backfill_is_resumed_by_a_daily_run(clean, site):
    with failing(Killed, lambda key: key.endswith("152/rain.arrow")), pytest.raises(Killed):
        site.backfill()
    assert "from 2019-06-01 to 2019-06-04. The next daily run resumes it" in site.status()[-1]
    site.daily()
    assert_as_one_backfill(site, clean)


def test_occultations_that_come_at_any_age_are_published(clean, site):
    late = files_of(site.source, "paz/2019.152/*")[::3] + files_of(site.source, "paz/2019.155/*")
    for name in late:
        (site.source / name).unlink()
    assert [result.state for result in site.backfill().days] == ["published"] * 3 + ["empty"]
    site.bring(clean.source, late)
    assert [(result.day, result.published) for result in site.daily().days[:-1]] == [
        (DAYS[0], EVENTS),
        (DAYS[3], EVENTS),
    ]
    site.assert_idle(site.daily)


def test_a_late_file_in_a_source_that_was_cleared_withdraws_nothing(done):
    first, *others = sorted(done.source.glob("paz/2019.152/polPhs*"))
    for path in others:
        path.unlink()
    products = modified(done.store / "products")
    assert done.daily().warnings == []
    first.touch()
    assert "2019-06-01 is left as it is" in done.daily().warnings[0]
    assert modified(done.store / "products") == products


@pytest.mark.parametrize("collection", ["07", "08"])
def test_a_new_version_of_the_same_imerg_run_is_taken_at_any_age(done, collection):
    (done.store / "work/seen.json").unlink()  # as in a store of the last release
    assert [result.day for result in done.daily().days] == [LATER]
    version = {"07": "V07C", "08": "V08A"}[collection]
    for name in files_of(done.source, "imerg/*/2019/153/*"):
        new = done.source / str(name).replace("V07B", version).replace("HH.07", f"HH.{collection}")
        new.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(done.source / name, new)
    assert DAYS[1] in [result.day for result in done.daily().in_state("published")]
    assert all(version in name for name in done.day(DAYS[1]).imerg_file.values if name)
    assert not any(version in name for name in done.day(DAYS[3]).imerg_file.values)


def in_cold_storage(name):
    read = Location.read

    def archived(location, key, *part):
        if key == name:
            raise Rejection(Reason.UNREADABLE, "the object is in cold storage")
        return read(location, key, *part)

    return mock.patch.object(Location, "read", archived)


def test_an_occultation_in_cold_storage_is_awaited_and_never_withdrawn(clean, site):
    name = str(clean.day(DAYS[0]).source_file.values[0])
    with in_cold_storage(name):
        assert site.backfill(DAYS[:1]).published == EVENTS - 1
    assert "1 file in cold storage" in site.status()[0]
    site.daily()
    assert site.day(DAYS[0]).sizes["profile"] == EVENTS

    (site.source / "paz" / name).touch()
    for _ in range(2):
        with in_cold_storage(name), pytest.raises(DaysFailed):
            site.daily()
        assert "cold storage" in site.status()[0]
        assert site.day(DAYS[0]).sizes["profile"] == EVENTS
    assert site.daily().published == EVENTS


def test_a_day_whose_granule_was_in_cold_storage_is_tried_until_it_is_back(clean, done):
    (name, *_) = (str(name) for name in done.day(DAYS[0]).imerg_file.values if name)
    (done.store / "work/2019/152/rain.arrow").unlink()
    (done.store / "manifests/rain/2019/20190601.json").unlink()
    with in_cold_storage(name):
        done.backfill(DAYS[:1])
    assert "1 file in cold storage" in done.status()[0]
    done.daily()
    xr.testing.assert_equal(done.day(DAYS[0]).drop_vars(IDS), clean.day(DAYS[0]).drop_vars(IDS))


def test_a_day_from_before_a_new_antenna_never_takes_the_new_pattern(done):
    def span(day):
        record = read_pattern((done.store / f"patterns/{done.day(day).pattern_id.values[0]}.nc").read_bytes())
        return record.first_day, record.last_day

    write_accepted(Location(str(done.store)), Accepted({DAYS[1]: True}))
    done.reprocess()
    old, new = ("2019-06-01", "2019-06-01"), ("2019-06-02", "2019-06-04")
    assert [span(day) for day in DAYS] == [old, new, new, new]

    name = str(done.day(DAYS[3]).pattern_id.values[0])
    assert "of a later antenna" in done.reprocess(names=name).warnings[0]
    (done.store / "manifests/publish/2019/20190601.json").unlink()
    assert done.backfill(DAYS[:1]).days[0].state == "published"
    assert [span(day) for day in DAYS] == [old, new, new, new]


def test_an_excluded_day_reaches_neither_the_first_rain_model_nor_the_statistics(clean, site, tmp_path):
    def screen(job, days):
        QUICK.screen(job, days)
        ledger = read_ledger(job.store, SCREENED)
        write_ledger(job.store, SCREENED, ledger | {DAYS[0]: ledger[DAYS[0]] | {"excluded": True}})

    site.backfill(runner=Runner(run=QUICK.run, check=QUICK.check, screen=screen))
    without = Site(tmp_path / "without")
    without.backfill(DAYS[1:], source=str(clean.source))
    (ours,), (theirs,) = (list(one.store.glob("rain-models/*")) for one in (site, without))
    assert json.loads(ours.read_text()) == json.loads(theirs.read_text())
    assert json.loads(ours.read_text())["first_day"] == str(DAYS[0] + timedelta(1))
    assert_same_statistics(site.store, without.store)
    assert site.day(DAYS[0]).rain_probability_0p1.notnull().any()


@pytest.mark.parametrize(("module", "folder"), [("pattern", "patterns"), ("rain_model", "rain-models")])
def test_a_raised_algorithm_number_brings_a_new_fit(done, monkeypatch, module, folder):
    stage = import_module(f"polro.stages.{module}").STAGE
    monkeypatch.setattr(f"polro.stages.{module}.STAGE", replace(stage, algorithm=stage.algorithm + 1))
    monkeypatch.setattr("polro.workers.Workers.call", in_this_process("refresh_family"))
    done.backfill()
    assert len(list(Path(done.store, folder).iterdir())) == 2
