"""What a run shows while it works, and when it has ended."""

import logging
import math
import re
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from polro.flags import Quality
from polro.monitoring.results import Check, DayResult, State
from polro.operations.outcome import DayOutcome, RunOutcome, pattern_lines
from polro.settings import load_settings
from polro.stages.stage import log_progress, progress_log
from polro_cli.ending import Flags, ending_lines, rain_lines, suggestions, verdict_lines
from polro_cli.terminal import progress_display
from tests.conftest import DAYS
from tests.support import profiles


def count(phase, done, total, ended_through):
    progress_log.info("", extra={"count": SimpleNamespace(**locals())})


def test_days_that_end_out_of_order_are_shown_in_order_and_once(capsys):
    first, second = DAYS
    with progress_display():
        for phase, stage in (("Prepare", "ingest"), ("Finish", "publish")):
            count(phase, 0, 2, None)
            log_progress(f"{second} {stage}: b")
            count(phase, 1, 2, None)
            log_progress(f"{first} {stage}: a")
            count(phase, 2, 2, second)
        log_progress("report")
    assert [" ".join(line.split()) for line in capsys.readouterr().err.splitlines()] == [
        *(
            "Prepare ...",
            "Finish ...",
            f"{first} ingest: a",
            "publish: a",
            f"{second} ingest: b",
            "publish: b",
            "report",
        )
    ]


def test_a_long_phase_shows_life_and_nothing_is_lost_or_late_when_it_fails(capsys):
    with progress_display():
        for done in range(1, 31):
            count("Prepare", done, 30, DAYS[0] + timedelta(done))
        log_progress(f"{DAYS[0]} ingest: 5 occultations")
        log_progress(f"{DAYS[0]} failed: the disk is full", logging.ERROR)
        early = capsys.readouterr().err
    assert re.findall(r"(\d+) of 30 days", early) == [str(done) for done in range(3, 31, 3)]
    assert "the disk is full" in early
    assert "ingest: 5 occultations" in capsys.readouterr().err


def test_the_label_pattern_is_not_repeated():
    said = ["new pattern p1: x", "no pattern for f: x", "no pattern refresh: x", "kept p1: x"]
    assert [text for _, text in pattern_lines(said)] == [
        "made p1: x",
        "none for f: x",
        "not refreshed: x",
        "kept p1: x",
    ]


def row(rain=math.nan, flag=0, file="granule", name="id"):
    return {"occultation_id": name, "rain_mean_6km": rain, "quality_flag": int(flag), "imerg_file": file}


def test_each_unknown_rain_counts_once_under_its_cause():
    polar, high = Quality.BEYOND_LATITUDE_LIMIT, Quality.ENDS_ABOVE_6KM
    rows = [
        row(0.0),
        row(2.0, polar),
        row(flag=polar | high, file=""),
        row(flag=polar),
        row(flag=high),
        row(),
        row(file=""),
    ]
    head, *causes = (text for _, text in rain_lines(rows, 55.0))
    assert head == "known for 2 of 7 occultations; unknown, which is not dry, for 5:"
    for cause, words in zip(
        causes, ("2 .* 55 degrees", "1 .* above 6 km", "1 .* no value", "1 no usable"), strict=True
    ):
        assert re.match(words, cause)


def test_the_verdict_puts_failures_first_and_owns_up_to_checks_not_made():
    def day(*states):
        return DayResult(date.min, tuple(Check("", "", state, None, None, "", "") for state in states))

    results = [day(State.OK, State.TOO_FEW), day(State.OK), day(State.OK, State.FAILURE), day(State.TOO_FEW)]
    verdict, unmade = (text for _, text in verdict_lines(results))
    assert verdict.startswith("failure on 1 day; ok on 2 days; not judged")
    assert unmade.startswith("2 of 6 checks")


@pytest.mark.parametrize(("rain", "words"), [(3.0, "--min-rain"), (0.0, "--start"), (math.nan, "--start")])
def test_a_suggested_search_finds_something_with_the_users_own_flags(rain, words):
    flags = Flags({"store": "s", "source": "in", "config": "c.toml"}, ["workers=1"])
    search = [command for _, command in suggestions([row(rain)], DAYS, flags)][1]
    assert search[:2] == ["search", words]
    assert search[-6:] == ["--store", "s", "--config", "c.toml", "--set", "workers=1"]


def ending(store):
    outcome = RunOutcome(str(store), [DayOutcome(day, "unchanged", published=50) for day in DAYS])
    return "\n".join(" ".join(line) for line in ending_lines(outcome, load_settings({}), Flags({"store": str(store)})))


def test_the_ending_agrees_with_the_products(store):
    text, published = ending(store), profiles(store)
    rain = published.rain_mean_6km.to_numpy()
    assert f"known for {np.isfinite(rain).sum()} of 100 " in text
    assert (
        f" {(np.isnan(rain) & (published.quality_flag & Quality.BEYOND_LATITUDE_LIMIT > 0)).sum().item()} too near"
        in text
    )
    assert f"polro plot {published.occultation_id[np.nanargmax(rain)].item()} --store {store}" in text


def test_a_catalogue_that_cannot_be_read_back_does_not_fail_the_run(own_store):
    next(own_store.glob("catalog/2019/*")).write_bytes(b"cut")
    assert ending(own_store).startswith("Warning the products could not be read back")
