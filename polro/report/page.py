"""The report: one page that holds everything it shows."""

import base64
import hashlib
import math
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

import jinja2
import numpy as np

from polro.dates import days_between
from polro.records import OWN_CALIBRATION, PROVIDERS
from polro.report import tables
from polro.report.drawing import draw_group
from polro.report.gather import PageContent, Sources, gather
from polro.report.trends import changes_among, trends_of
from polro.report.verdict import months_of, verdict_of
from polro.store import keys
from polro.store.location import Location
from polro.validation import statistics
from polro.version import __version__
from polro.workers import Workers

INDEX_KEY = "reports/index.html"
_RECENT_DAYS = 14
_MOST_PROBLEM_DAYS = 60
_MOST_CHANGES = 40
_MINUS = "\N{MINUS SIGN}"


def _number(value: float | None, form: str = ",.0f", unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "unknown" if unit else "\N{EN DASH}"
    return f"{value:z{form}}\N{NO-BREAK SPACE}{unit}".strip().replace("-", _MINUS)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("polro.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    environment.filters["svg_url"] = lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    environment.filters["sha256"] = lambda text: base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return environment


def _draw(groups: dict[str, tuple[Any, ...]], simulated: bool, workers: Workers) -> dict[str, bytes]:
    drawn = workers.each(lambda group: workers.call(draw_group, group, simulated, groups[group]), groups)
    return {name: svg for figures in drawn for name, svg in figures.items()}


def _dates(content: PageContent) -> list[date]:
    known = [*(day.day for day in content.days), *(result.day for result in content.results), *content.failed]
    return days_between(min(known), max(known)) if known else []


def make_page(store: Location, sources: Sources, workers: Workers, *, in_store: bool = False) -> bytes:
    """`in_store` says that the page will lie at INDEX_KEY, from where it can link to the products."""
    content = gather(store, sources)
    verdict, dates, changes = verdict_of(content), _dates(content), changes_among(content.days)
    trends, strongest = trends_of(content, dates), tables.strongest_occultations(content.events)
    pattern_id = next((day.pattern_id for day in reversed(content.days) if day.pattern_id), None)

    groups: dict[str, tuple[Any, ...]] = {"trends": (trends, dates, changes)} if dates else {}
    if content.sums is not None:
        groups |= {"rain": (content.sums,), "profiles": (content.sums,)}
        groups |= {"model": (content.sums,)} if content.sums.has_model else {}
    if len(content.events["lat"]):
        numbers = {name: values for name, values in content.events.items() if values.dtype.kind == "f"}
        others = np.isin(
            content.events["calibration_source"], [n for n in (OWN_CALIBRATION, *PROVIDERS) if n != content.calibration]
        )
        numbers["dphi_expected_mean_0_10km"] = np.where(others, np.nan, numbers["dphi_expected_mean_0_10km"])
        files = {number: store.read_if_present(occultation.key) for number, occultation in enumerate(strongest, 1)}
        groups["catalogue"] = (numbers, [occultation.index for occultation in strongest])
        groups["strongest"] = ({number: data for number, data in files.items() if data},)
    if pattern_id and (pattern_file := store.read_if_present(keys.pattern(pattern_id))):
        groups["antenna"] = (pattern_file,)

    results = {result.day: result for result in content.results}
    page = _templates().get_template("page.html")
    return page.render(
        content=content,
        simulated=content.simulated,
        in_store=in_store,
        made=datetime.now(UTC),
        version=__version__,
        dates=dates,
        verdict=verdict,
        newest=next((day for day in reversed(content.days) if day.published + day.rejected), None),
        recent={
            day: {c.name: c for c in results[day].checks} if day in results else {} for day in dates[-_RECENT_DAYS:]
        },
        months=months_of(content, verdict.live_run and verdict.live_run.date()),
        problem_days=[result for result in reversed(content.results) if result.problems or result.excluded],
        most_problem_days=_MOST_PROBLEM_DAYS,
        trends=trends,
        changes=changes,
        most_changes=_MOST_CHANGES,
        pattern_id=pattern_id,
        strongest=strongest,
        table_1=content.sums and tables.table_1(content.sums),
        scatter=content.sums and tables.scatter_rows(statistics.by_height(content.sums)),
        wave_scatter=content.sums and tables.scatter_rows(statistics.wave_by_height(content.sums)),
        retrievals=content.sums and tables.retrieval_rows(content.sums),
        departures=content.sums and tables.departure_rows(content.sums),
        model=content.sums and tables.model_tables(content.sums),
        rotations=tables.rotation_rows(content.events),
        rejections=tables.rejection_tables(content.rejections),
        figures=_draw(groups, content.simulated, workers),
    ).encode(errors="replace")
