"""The page as a reader gets it, in Chromium where that is installed."""

import base64
import html
import re
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from polro.errors import UsageError
from polro.flags import LevelQuality
from polro.monitoring.results import STATUS_KEY, Check, DayResult, Metric, State, Status, result_key, to_json
from polro.report import page as page_module
from polro.report.page import INDEX_KEY
from polro.settings import load_settings
from polro.stages.report import update_report
from polro.stages.stage import Job
from polro.store import keys
from polro.store.location import Location
from polro.store.pending import UNFINISHED, Marker
from polro.store.records import decode_records, encode_records
from polro.validation.sums import ValidationSums
from polro_cli.figures import report
from tests.support import flagged, modified, profiles

FIRST, SECOND = date(2019, 6, 1), date(2019, 6, 2)
MARKUP = '<img src=x onerror="alert(1)"></code><script>alert(2)</script>$\\frac{$'
LONG_NAME = MARKUP + "x" * 200 + ".nc"
FIGURES = {
    *(f"trend-{name}" for name in ("bias", "scatter", "rain", "snr", "coverage", "counts", "by-rotation")),
    *(f"pattern-{name}" for name in ("snr_h", "snr_v", "dphi")),
    *("mean-profiles", "scatter", "counts", "phase-by-rain", "phase-given-rain", "rain-given-phase", "roc"),
    "wave-mean-profiles",
    *("transmitters", "observed-expected", "departures", "rotations", "world", *(f"event-{n}" for n in range(1, 7))),
}
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


def copy_of(store, folder):
    return shutil.copytree(store, folder, ignore=shutil.ignore_patterns("work", "monitoring", "reports"))


def update(store):
    return update_report(Job(load_settings({"store": str(store)}), None))


def rewrite_catalog(store, day, change):
    table = pq.read_table(store / keys.catalog(day))
    pq.write_table(pa.Table.from_pylist(change(table.to_pylist()), table.schema), store / keys.catalog(day))


def figures_in(text):
    found = re.findall(r'id="figure-([^"]+)"[^>]*base64,([^"]+)', text)
    return {name: list(ElementTree.fromstring(base64.b64decode(data)).itertext()) for name, data in found}


def rows_of(text, name):
    rows = re.search(rf'<table id="{name}">(.*?)</table>', text, re.S)[1].split("<tr>")[2:]
    return [[html.unescape(cell) for cell in re.split("<[^>]*>", row) if cell.strip()] for row in rows]


def test_a_day_with_an_immature_pattern_is_not_called_final(store):
    assert flagged(profiles(store), "provisional_pattern").all()
    assert ">provisional: awaits a better pattern<" in (store / INDEX_KEY).read_text()


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the words alone."""
    monkeypatch.setattr(page_module, "_draw", lambda *_: {})


@pytest.fixture(scope="module")
def troubled(store, tmp_path_factory):
    """The store with a failed day, a change of pattern, and markup wherever text comes from outside."""
    folder = copy_of(store, tmp_path_factory.mktemp("troubled") / "store")
    rejected = {"day": FIRST, "file": LONG_NAME, "kind": "polPhs", "fate": "rejected", "reason": "unreadable"}
    rewrite_catalog(
        folder, FIRST, lambda rows: [*(r | {"pattern_id": MARKUP} for r in rows), rejected | {"detail": MARKUP}]
    )
    location = Location(str(folder))
    sums = decode_records(ValidationSums, location.read(keys.validation_sums(FIRST)))[0]
    location.write(
        keys.validation_sums(FIRST), encode_records([replace(sums, block=("\0" + MARKUP,) * len(sums.block))])
    )
    good = Check("snr_v", "SNR at port V", State.OK, 0.1, 0.75, "dB", "Nothing to do.")
    bad = replace(good, state=State.FAILURE, value=-3.02, limit=-1.5, advice="Run `polro check`.", detail=MARKUP)
    for day, check in ((FIRST, good), (SECOND, bad)):
        metrics = (Metric("snr_v", "SNR", "dB", 53 + check.value, 0.1), Metric("scatter_2km", "", "mm", 0.9, None, 1.2))
        location.write(result_key(day), to_json(DayResult(day, (check,), metrics, check is bad, True)))
    location.write(STATUS_KEY, to_json(Status(SECOND, (bad,), simulated=True)))
    assert update(folder) == str(folder / INDEX_KEY)
    return folder


@pytest.fixture(scope="module")
def text(troubled):
    return (troubled / INDEX_KEY).read_text()


def test_every_figure_is_there_with_units_and_says_simulated(text):
    figures = figures_in(text)
    assert figures.keys() == FIGURES
    for name, words in figures.items():
        assert "SIMULATED" in words, name
        assert sum(bool(re.search(r"\w \(.+\)$", word)) for word in words) >= 2, name
    assert "?" + MARKUP in figures["transmitters"]


def test_table_1_is_that_of_the_products_beside_the_published_one(text, store):
    data = profiles(store)
    mean = data.dphi_mean_0_10km.values[data.rain_mean_6km.values > 0.1]
    name, count, *cells = rows_of(text, "table-1-1")[1]
    assert (name, int(count), cells[1::2]) == ("R > 0.1", len(mean), ["59.7", "42.7", "31.1", "23.1"])
    assert cells[::2] == [f"{100 * np.mean(mean > limit):.1f}" for limit in (0.5, 1, 1.5, 2)]
    written = pd.read_csv(store / "validation/table1_rain_given_phase.csv").filter(like="percent")
    shown = [[float(cell) for cell in row[2::2]] for row in rows_of(text, "table-1-2")]
    np.testing.assert_allclose(shown, written, atol=0.051)


def test_the_wave_optics_shown_is_that_of_the_products(text, store):
    data = profiles(store)
    level = data.sel(height=8, method="nearest")
    trusted = level.level_flag & LevelQuality.UNTRUSTED_RETRIEVAL.value == 0
    dry = level.dphi_wave_held_out[(data.rain_mean_6km == 0) & (data.tb_min_6km > 250) & trusted]
    _, count, _, deviation, _ = rows_of(text, "wave-scatter")[-1]
    assert (int(count), float(deviation)) == (dry.count(), pytest.approx(dry.std(ddof=1).item(), abs=0.0051))
    counts = {name: int(count) for name, count, _ in rows_of(text, "retrievals")}
    assert counts["none"] == (data.retrieval_flag == 0).sum()
    assert counts["untrusted_retrieval"] == flagged(data, "untrusted_retrieval").sum()
    figures = figures_in(text)
    assert "wave optics: deviation" in figures["scatter"] and "dphi_wave" in figures["event-1"]


def test_the_strongest_events_link_to_their_products(text, troubled):
    data = profiles(troubled)
    sound = data.dphi_mean_0_10km[~flagged(data, "phase_jump") & ~flagged(data, "signal_gap")]
    wanted = list(sound.to_series().nlargest(6).index)
    assert [row[1] for row in rows_of(text, "strongest")] == wanted
    links = re.findall(r'href="(\.\./[^"]+)"', text)
    assert [(troubled / "reports" / link).resolve(strict=True).name for link in links] == [
        f"polro_{n}.nc" for n in wanted
    ]


def test_chromium_shows_it_without_errors_requests_or_overflow(troubled):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    url, complaints, requests = (troubled / INDEX_KEY).as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[*QUIET.split(), "--disable-sync"])
        page = browser.new_page(viewport={"width": 360, "height": 640})
        page.set_default_timeout(180_000)
        for occultation in ("console", "pageerror", "dialog"):
            page.on(occultation, lambda what: complaints.append(str(what)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)

        assert page.inner_text("h1") == "Do not trust the newest products"
        advice = page.locator(".advice").bounding_box()
        assert advice["y"] + advice["height"] < 640, "what to do is on a phone's first screen"
        assert page.inner_text(".problems .quiet >> nth=-1") == MARKUP
        assert page.inner_text("#rejected code") == LONG_NAME
        assert page.locator("script").count() == 1 and page.locator("img").count() == len(FIGURES)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("[...document.links].filter(a => a.hash && !document.querySelector(a.hash)).length") == 0
        assert page.get_attribute(".weeks a.failure", "href") == "#day-2019-06-02"
        assert page.is_hidden("#age")

        page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
        assert f"Pattern: {MARKUP} to PAZ1" in page.inner_text("#changes")
        overflowing = (
            "[...document.querySelectorAll('html, .card, .scroll')].filter(e => e.scrollWidth > e.clientWidth)"
        )
        for width in (360, 800, 1280):
            page.set_viewport_size({"width": width, "height": 640})
            assert page.evaluate(overflowing + ".map(e => e.innerText.slice(0, 40))") == [], width

        page.clock.set_fixed_time(datetime.now(UTC) + timedelta(days=3))
        page.reload()
        assert "3 days old" in page.inner_text("#age")
        browser.close()
    assert complaints == []
    assert {request for request in requests if not request.startswith("data:")} == {url}


def test_the_page_is_made_again_only_when_something_has_changed(store, tmp_path, undrawn):
    folder = copy_of(store, tmp_path / "store")
    index = folder / INDEX_KEY
    update(folder)
    assert "<h1>Not checked</h1>" in index.read_text()
    before = modified(folder)
    assert update(folder) == str(index) and modified(folder) == before

    Location(str(folder)).write(STATUS_KEY, to_json(Status(SECOND, (Check("a", "A", State.OK, 1, 2, "", ""),))))
    update(folder)
    assert "<h1>No problem found</h1>" in index.read_text()
    index.unlink()
    update(folder)
    assert index.exists()

    for key in (keys.catalog(FIRST), keys.validation_sums(FIRST)):
        (folder / key).write_bytes(b"damaged")
    update(folder)
    assert "<h1>Use with care</h1>" in index.read_text()
    assert f"{keys.catalog(FIRST)}, {keys.validation_sums(FIRST)}" in index.read_text()


@pytest.mark.parametrize(("error", "shown"), [(b"no <space> left", "no &lt;space&gt; left"), (b"", "the run stopped")])
def test_a_day_that_a_run_could_not_finish_leads_the_page_until_it_is_done(tmp_path, undrawn, error, shown):
    store, marker = Location(str(tmp_path)), Marker(date(2019, 6, 3), UNFINISHED, "run1")
    store.write(marker.key, error)
    text = Path(update(tmp_path)).read_text()
    assert "<h1>Not every day could be processed</h1>" in text and f"On 2019-06-03: {shown}" in text
    store.delete(marker.key)
    assert "<h1>No products</h1>" in Path(update(tmp_path)).read_text()


def test_a_store_with_nothing_in_it_has_no_page(tmp_path):
    assert update(tmp_path) is None and not list(tmp_path.iterdir())


def test_the_command_reports_on_its_range_alone(troubled, tmp_path, undrawn):
    output = tmp_path / "new/page.html"
    report(str(troubled), "2019-05-30", "2019-06-01", str(output))
    assert "<h1>No problem found</h1>" in output.read_text()
    first_day = profiles(troubled).isel(occultation_id=slice(50))
    assert rows_of(output.read_text(), "table-1-1")[1][1] == str(int((first_day.rain_mean_6km > 0.1).sum()))
    report(str(troubled), "2020-01-01", "2020-01-02", str(output))
    assert "<h1>No products</h1>" in output.read_text()
    with pytest.raises(UsageError, match="before the start"):
        report(str(troubled), "2019-06-02", "2019-06-01", str(output))


def test_measured_data_without_rain_pattern_or_checks_is_drawn_and_not_called_simulated(store, tmp_path):
    folder = copy_of(store, tmp_path / "store")
    unknown = dict.fromkeys(("rain_mean_6km", "tb_min_6km", "dphi_mean_0_10km", "dphi_expected_mean_0_10km"))
    rewrite_catalog(folder, FIRST, lambda rows: [rows[0] | unknown | {"simulated": 0, "pattern_id": "none"}])
    path = folder / keys.validation_sums(FIRST)
    sums = decode_records(ValidationSums, path.read_bytes())[0]
    nothing = {name: 0 * getattr(sums, name) for name in ("count", "departure_count")}
    nothing |= {"rain_mm_h": sums.rain_mm_h * np.nan, "member": sums.member & False}
    path.write_bytes(encode_records([replace(sums, **nothing)]))

    report(str(folder), None, "2019-06-01", str(tmp_path / "page.html"))
    text = (tmp_path / "page.html").read_text()
    figures = figures_in(text)
    assert "no antenna pattern" in text and "No quality check has been run on 2019-06-01" in text
    assert all(
        "Too few occultations" in figures[name] for name in ("roc", "phase-by-rain", "mean-profiles", "transmitters")
    )
    assert "SIMULATED" not in text + str(figures) and ">nan" not in text and '"../' not in text
