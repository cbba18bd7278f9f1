"""Which granule gives an occultation its value, and what is said when none does. Only the co-location is run."""

import json
import re
import shutil
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from polro.inputs.granules.fields import FIELDS
from polro.records import Colocation
from polro.sources import discovery
from polro.stages import colocate
from polro.stages.stage import Day, run_stage
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Manifest, read_manifest, why_due
from polro.store.records import decode_records, encode_records
from polro.version import __version__
from tests.inputs.granule_checks import START_S
from tests.inputs.granule_forms import (
    Scene,
    file_header,
    imerg_axes,
    imerg_name,
    imerg_subset,
    mergir_axes,
    mergir_name,
    mergir_netcdf,
)
from tests.s3_proxy import ALWAYS, S3Proxy
from tests.support import copy_objects, job_with

FIRST, SECOND = DAYS = date(2019, 12, 29), date(2019, 12, 30)
FRAMES = [START_S + 1800 * i for i in range(6)]  # four on the first day and two on the second
TRUE = [200.0 + i for i in range(6)]
AREA = shapely.box(-75.6, 4.4, -75.4, 4.6).wkb


class Bench:
    """One occultation in each half hour. Every cell of a frame has the same value, which tells the frame and file."""

    def __init__(self, field, folder, patch):
        self.field, self.product, self.root = field, FIELDS[field], folder
        self.folder = folder / "in" / self.product.folder
        self.folder.mkdir(parents=True)
        self.settings = {"source": str(folder / "in"), "store": str(folder / "out"), "workers": 1}
        self.stage = next(stage for stage in colocate.STAGES if stage.name == field)
        patch.setattr(colocate, "read_occultations", lambda store, day: self.occultations(day))
        patch.setattr(colocate, "_rain_columns", lambda job, day, all_: {one.occultation_id: None for one in all_})

    def occultations(self, day):
        return [
            SimpleNamespace(occultation_id=f"o{i}", time_unix_s=FRAMES[i] + 60, footprints=(AREA, AREA))
            for i in (range(4) if day == FIRST else range(4, 6))
        ]

    def name(self, frame):
        return imerg_name(FRAMES[frame]) if self.field == "rain" else mergir_name(FRAMES[frame])

    def put(self, key, frames, add=0.0, box=(4, 5, -76, -75), every=1, field=None, **options):
        rain = (field or self.field) == "rain"
        lat, lon = (axis[::every] for axis in (imerg_axes if rain else mergir_axes)(*box))
        values = np.array([np.full((lat.size, lon.size), 200.0 + frame + add) for frame in frames])
        scene = Scene(tuple(START_S + 1800 * frame for frame in frames), lat, lon, values)
        (path := self.folder / key).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes((imerg_subset if rain else mergir_netcdf)(scene, **options)[1])

    def originals(self, folder="", **options):
        step = self.product.granule_s // 1800
        for first in range(0, 6, step):
            self.put(folder + self.name(first), range(first, first + step), **options)

    def run(self, days=DAYS):
        job = job_with(**self.settings)
        found = discovery.discover(job.settings, job.store, days, ingested=days)
        result = SimpleNamespace(rows=[], warnings=[], said={}, rejected=[row.file for row in found.undated], due=[])
        for day in days:
            frames = [one.time_unix_s - 60 for one in self.occultations(day)]
            done = {"ingest": Manifest({}, True, summary={"frames": {self.field: frames}})}
            done |= {self.field: last} if (last := read_manifest(job.store, self.field, day)) else {}
            work = Day(day, done, found.days[day])
            if why_due(last, uses := self.stage.uses(job, work)):
                last = run_stage(job, self.stage, work, uses)
                result.due.append(day)
            result.rows += decode_records(Colocation, job.store.read(keys.work(day, self.field)))
            result.warnings += [line for line in last.summary.get("warnings", ()) if line not in result.warnings]
            result.said |= {name: " ".join(said) for name, said in last.summary.get("explanations", {}).items()}
            result.rejected += [row[1] for row in last.summary["rejected"]]
        result.values = [None if np.isnan(row.values[0]) else round(row.values[0], 3) for row in result.rows]
        return result


@pytest.fixture(params=FIELDS)
def bench(request, tmp_path, monkeypatch):
    return Bench(request.param, tmp_path, monkeypatch)


@pytest.fixture
def rain(tmp_path, monkeypatch):
    return Bench("rain", tmp_path, monkeypatch)


def test_native_granules_win_over_totals_and_coarse_copies(bench):
    bench.originals()
    bench.originals("zz/", add=50, every=3)
    bench.put("total.nc", [0], add=70, time=None, order=("lon", "lat"))
    result = bench.run()
    assert (result.values, result.warnings, result.rejected) == (TRUE, [], ["total.nc"])
    assert {row.grid for row in result.rows} == {"native"}


def test_a_grid_that_is_not_native_is_named(bench):
    bench.originals(every=3)
    result, spacing = bench.run(), {"rain": "0.3 by 0.3 degrees", "infrared": "0.109 by 0.109 degrees"}[bench.field]
    assert (result.values, {row.grid for row in result.rows}) == (TRUE, {spacing})
    assert spacing in result.warnings[0]
    assert "native" in result.said["o5"]


@pytest.mark.parametrize("key", ["zz.nc", "0.nc", "zz/{}", "0/{}"])
def test_between_equals_the_original_wins_and_the_conflict_is_reported(bench, key):
    bench.originals()
    bench.put(key.format(bench.name(0)), [0], add=9)
    result = bench.run()
    assert result.values == TRUE
    assert [line for line in result.warnings if "conflict" in line and "200.00" in line and "209.00" in line]


def test_a_header_vouches_for_its_own_half_hour(rain):
    rain.put("joined.nc", range(6), add=10)
    result = rain.run()
    assert [row.run for row in result.rows] == ["Final", *["unknown"] * 5]
    assert "unknown" in rain.product.provisional_runs
    late = imerg_name(FRAMES[3], tag="-L")
    rain.put(late, [3], header=None)
    assert rain.run().rows[3].file == late


@pytest.mark.parametrize("folder", ["", "GPM_3IMERGHH.07/2019/363/"])
def test_early_content_under_a_final_name_loses_to_late(rain, folder):
    def header(tag):
        return {"FileHeader": file_header(START_S, FileName=imerg_name(START_S, tag=tag))}

    rain.put(folder + imerg_name(START_S), [0], add=10, attributes=header("-E"))
    rain.put(folder.replace("HH.", "HHL.") + imerg_name(START_S, tag="-L"), [0], attributes=header("-L"))
    result = rain.run([FIRST])
    assert (result.values[0], result.rows[0].run) == (200, "Late")
    assert "is Early V07B by its content, though its name says Final" in result.warnings[0]
    rain.put(imerg_name(START_S, tag="-E"), [0], add=20, attributes=header(""))
    assert rain.run([FIRST]).values[0] == 220


def test_the_values_of_a_file_go_when_it_is_refused_and_stay_when_it_vanishes(bench):
    bench.put("a.nc", [0, 1])
    bench.put("b.nc", [2, 3])
    bench.put("c.nc", [4, 5])
    assert bench.run().values == TRUE
    bench.put("a.nc", [0, 2])
    (bench.folder / "b.nc").unlink()
    (bench.folder / "c.nc").write_bytes((bench.folder / "c.nc").read_bytes()[:3000])
    result = bench.run()
    assert result.values == [None, None, *TRUE[2:]]
    assert "a.nc was refused: it is an hourly file" in result.said["o0"]


def test_a_store_of_the_last_release_loses_what_was_misread_and_keeps_what_has_vanished(bench):
    bench.put("gone.nc", [0, 1])
    bench.put("hourly.nc", [2, 4])
    bench.put("misdated.nc", [-46, -45])
    rows, store = bench.run([FIRST]).rows, bench.root / "out"
    (bench.folder / "gone.nc").unlink()
    for at, file in ((2, "hourly.nc"), (3, "misdated.nc")):
        place = colocate.request_for(bench.field, bench.occultations(FIRST)[at]).place
        rows[at] = replace(rows[0], occultation_id=f"o{at}", file=file, place=place)
    (store / keys.work(FIRST, bench.field)).write_bytes(encode_records(rows))
    probes = json.loads((path := store / keys.probes(bench.field)).read_text())
    for file in ("hourly.nc", "misdated.nc"):
        probes[file] = [[*probes[file][0][:2], __version__], {"frames": FRAMES[2:4], "run": "", "version": ""}]
    path.write_text(json.dumps(probes))
    manifest = json.loads((path := store / keys.manifest(bench.field, FIRST)).read_text())
    path.write_text(json.dumps(manifest | {"uses": manifest["uses"] | {"algorithm": 1}}))
    result = bench.run([FIRST])
    assert (result.values, result.rejected) == ([200, 201, None, None], ["hourly.nc"])


@pytest.mark.parametrize("folder", ["", "2019/363/", "2019.363/mine/"])
@pytest.mark.parametrize("days", [DAYS, [SECOND]])
def test_a_joined_file_under_its_first_name_is_found_whatever_the_range(bench, folder, days):
    step = bench.product.granule_s // 1800
    bench.put(folder + bench.name(0), range(6))
    bench.put(folder + bench.name(step), range(step, 2 * step))
    assert bench.run(days).values == (TRUE if days == DAYS else TRUE[4:])


def test_a_large_joined_file_is_found_however_long_before_and_no_file_is_opened_again(rain, monkeypatch):
    rain.put(imerg_name(START_S - 200 * 1800), range(-200, 6), add=1)
    for frame in range(-199, -190):
        rain.put(imerg_name(START_S + 1800 * frame), [frame])
    assert rain.run([SECOND]).values == [205, 206]
    for module in (discovery, colocate):
        monkeypatch.setattr(module, "granule_data", lambda *_: pytest.fail("a granule was opened again"))
    assert rain.run([SECOND]).due == []


def test_granules_in_the_day_befores_folder_are_found(bench):
    bench.originals("2019/363/")
    assert bench.run([SECOND]).values == TRUE[4:]


def _other(bench):
    return next(field for field in FIELDS if field != bench.field)


def _others_files(bench):
    bench.put("other.nc", range(6), field=_other(bench))
    bench.put(mergir_name(START_S) if bench.field == "rain" else imerg_name(START_S), [0], field=_other(bench))


def _zarr(bench):
    for key in (".zgroup", "time/.zarray", "time/0", "field/.zarray", "field/0.0.0", "field/1.0.0"):
        (path := bench.folder / "all.zarr" / key).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"{}")


@pytest.mark.parametrize(
    ("fill", "words"),
    [
        (_others_files, "--imerg and --mergir swapped"),
        (lambda bench: None, "is empty"),
        (lambda bench: bench.put("x.nc", [-1500, -1499], add=1500), "other dates, such as 2019-11-28"),
        (lambda bench: bench.put("2019/300/x.nc", [0, 1]), "other dates, such as 2019-10-27"),
        (lambda bench: bench.originals(box=(10, 11, 20, 21)), "another region: it covers latitudes 10."),
        (lambda bench: bench.originals(box=(-76, -75, 4, 5)), "axes seem to be swapped"),
        (_zarr, "all.zarr in the .* folder is a Zarr store"),
    ],
)
def test_the_cause_of_a_missing_field_is_named_alike_by_a_backfill_and_by_daily_runs(bench, fill, words):
    fill(bench)
    result = bench.run()
    assert (result.values, result.rejected) == ([None] * 6, [])
    assert 1 <= len(result.warnings) <= len(DAYS)
    assert all(re.search(words, line) for line in [*result.warnings, *(result.said[f"o{i}"] for i in range(6))])
    assert [bench.run([day]).due for day in DAYS] == [[], []]
    shutil.rmtree(bench.folder)
    bench.originals()
    result = bench.run()
    assert (result.values, result.warnings, result.said) == (TRUE, [], {})


def test_celsius_labelled_as_kelvin_is_named(tmp_path, monkeypatch):
    def to_celsius(file):
        file["Tb"][:] = file["Tb"][:] - 273.15

    bench = Bench("infrared", tmp_path, monkeypatch)
    bench.originals(edit=to_celsius)
    result = bench.run()
    assert (result.values, len(result.rejected)) == ([None] * 6, 3)
    assert "Celsius labelled as K" in result.said["o0"]


def test_one_folder_can_serve_both_fields(bench):
    _others_files(bench)
    bench.originals()
    result = bench.run()
    assert (result.values, result.rejected, result.warnings) == (TRUE, [], [])


@pytest.mark.parametrize("free", [True, False], ids=["free name", "archive's name"])
def test_an_archived_granule_is_tried_again_until_it_is_restored(rain, s3_server, s3_url, free):
    rain.put("x.nc" if free else rain.name(0), range(4))
    copy_objects(rain.root / "in", Location(s3_url, s3_server.endpoint))
    with S3Proxy(s3_server.endpoint) as proxy:
        proxy.fail("archived", "get", "imerg/", ALWAYS)
        rain.settings |= {"source": s3_url, "source_endpoint": proxy.endpoint}
        result = rain.run([FIRST])
    assert (result.values, len(result.rejected)) == ([None] * 4, 1)
    assert "cold storage" in result.said["o0"]
    rain.settings["source_endpoint"] = s3_server.endpoint
    assert rain.run([FIRST]).values == TRUE[:4]
    assert rain.run([FIRST]).due == []
