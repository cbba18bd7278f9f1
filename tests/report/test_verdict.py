"""The top of the page never claims more than the checks found."""

from dataclasses import replace
from datetime import date

import pytest

from polro.monitoring.results import Check, DayResult, State, Status
from polro.report.gather import Day, PageContent
from polro.report.trends import Change, changes_among
from polro.report.verdict import months_of, verdict_of


def june(number):
    return date(2019, 6, number)


def day(number, **changes):
    return replace(Day(june(number), 100, 0, (), 0, "v1", "V07B", "0.1.0", True), **changes)


def checks(state, name="bias"):
    return Check(name, name, state, 1.0, 2.0, "mm", "Act."), Check("other", "other", State.TOO_FEW, None, None, "", "")


def content(days, status=None, results=(), first=None, last=None, damaged=(), failed=()):
    return PageContent(
        first, last, days, {}, None, None, list(results), status, list(damaged), dict.fromkeys(failed, "no space")
    )


@pytest.mark.parametrize(
    ("given", "headline"),
    [
        (content([day(1)], Status(june(1), checks(State.OK))), "No problem found"),
        (content([day(1)], Status(june(1), checks(State.TOO_FEW))), "Too few occultations to judge"),
        (content([day(1)], Status(june(1), checks(State.WARNING))), "Use with care"),
        (content([day(1)], Status(june(1), checks(State.FAILURE))), "Do not trust the newest products"),
        (content([day(1)], Status(june(1), checks(State.FAILURE, "feed"))), "Products are not arriving on time"),
        (content([], Status(None, checks(State.FAILURE, "feed"))), "Products are not arriving on time"),
        (
            content([day(1)], Status(june(1), checks(State.OK)), failed=[june(2)]),
            "Not every day could be processed",
        ),
        (content([day(2)], Status(june(2), checks(State.OK)), failed=[june(1)]), "Not every day could be processed"),
        (content([day(1)], Status(june(1), checks(State.FAILURE, "runs"))), "A run has failed"),
        (content([day(1)], Status(june(1), checks(State.FAILURE, "schedule"))), "Products are not arriving on time"),
        (content([day(1)]), "Not checked"),
        (content([day(1), day(2)], Status(june(1), checks(State.OK))), "Not checked"),
        (content([day(1), day(2)], Status(june(1), checks(State.FAILURE))), "Do not trust the newest products"),
        (content([day(1, finished=False)], Status(june(1), checks(State.OK))), "Use with care"),
        (content([day(1)], Status(june(1), checks(State.OK)), damaged=["key"]), "Use with care"),
        (content([], Status(june(1), checks(State.OK)), first=june(5), last=june(6)), "No products"),
        (content([], Status(june(1), checks(State.FAILURE)), first=june(5)), "No products"),
    ],
)
def test_the_headline(given, headline):
    assert verdict_of(given).headline == headline


def test_an_earlier_range_has_its_own_state_and_not_todays():
    results, today = [DayResult(june(1), checks(State.FAILURE))], Status(june(9), checks(State.OK))
    verdict = verdict_of(content([day(1)], today, results, last=june(2)))
    assert (verdict.kind, verdict.day) == ("failure", june(1))
    assert verdict.explanation == "Of 2 checks, 1 failed, 1 had too few occultations to judge."


def test_the_calendar_shows_gaps_and_the_days_since_the_feed_stopped():
    results = [DayResult(june(2), checks(State.FAILURE)), DayResult(june(5), checks(State.OK))]
    july, month = months_of(content([day(2), day(4), day(5, finished=False)], results=results), date(2019, 7, 2))
    assert [cell.kind for cell in month[:6]] == ["outside", "failure", "no data", "unchecked", "warning", "no data"]
    assert [cell.kind for cell in july[:3]] == ["no data", "no data", "outside"]


def test_changes_are_found_across_days_that_have_no_value():
    days = [day(1), day(2, pattern_id=None), day(3, pattern_id="v2"), day(4, pattern_id="v2", software="0.2.0")]
    assert changes_among(days) == [
        Change(june(3), "Pattern", "v1", "v2"),
        Change(june(4), "Software", "0.1.0", "0.2.0"),
    ]
