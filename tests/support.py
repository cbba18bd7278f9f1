"""Looking at a store, and calling the command, as users do."""

import os
import subprocess
import sysconfig
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

from polro.dates import days_between
from polro.inputs.granules.granule import open_granule
from polro.operations.chain import Runner, process_days
from polro.operations.watch import running
from polro.settings import load_settings
from polro.sources.places import load_references
from polro.stages.stage import Job
from polro.store.location import Location

open_imerg, open_mergir = partial(open_granule, "rain"), partial(open_granule, "infrared")

SCRIPTS = Path(sysconfig.get_path("scripts"))


def polro(*arguments, cwd=None, timeout=300, **variables):
    command = [SCRIPTS / "polro", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | variables, timeout=timeout)


def job_with(**overrides):
    settings = load_settings(overrides)
    return Job(settings, load_references(settings))


def drawing(figures):
    """The report's figures take longer than the rest of a small run, so they are drawn only on request."""
    return nullcontext() if figures else mock.patch("polro.report.page._draw", lambda *_: {})


def run_chain(source, store, days, figures=False, runner=None, **overrides):
    """A backfill without Prefect."""
    job = job_with(source=str(source), store=str(store), **overrides)
    with drawing(figures), running(job) as outcome:
        process_days(job, outcome, runner or Runner(), days_between(days[0], days[-1]))
    return outcome


def without_report(patch):
    """Flows in this process then make no report, which takes longer than the rest of a tiny run."""
    from polro_tasks import chain

    patch.setitem(chain._STORE_TASKS, "report", lambda job: None)


def profiles(store):
    """Every daily product, indexed by occultation."""
    days = [xr.load_dataset(path) for path in sorted(Path(store).glob("products/daily/*/*.nc"))]
    return xr.concat(days, "profile", data_vars="all", coords="minimal").swap_dims(profile="occultation_id")


def catalogue(store):
    return pd.concat([pd.read_parquet(path) for path in sorted(Path(store).glob("catalog/**/*.parquet"))])


def modified(folder):
    return {str(p.relative_to(folder)): p.stat().st_mtime_ns for p in Path(folder).rglob("*") if p.is_file()}


def flagged(data, name):
    """By the file's own flag attributes."""
    flag = data["quality_flag"]
    return (flag.values & flag.flag_masks[flag.flag_meanings.split().index(name)]) != 0


def copy_objects(source, target, folder=""):
    """Between Locations or folders."""
    source, target = (place if isinstance(place, Location) else Location(str(place)) for place in (source, target))
    for entry in source.find(folder):
        target.write(entry.key, source.read(entry.key))


def assert_same_values(store, reference):
    xr.testing.assert_equal(profiles(store), profiles(reference))


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def errors_against_truth(data, truth_files):
    """dphi less the truth, and its stated uncertainty, from 2 to 10 km where both have a value."""
    truth = pd.concat([pd.read_csv(path, index_col=0) for path in truth_files]).loc[data.occultation_id.values]
    part = data.sel(height=slice(1.95, 10.05))
    true = truth[[f"{height:.1f}" for height in part.height.values]].to_numpy(float)
    both = np.isfinite(true) & np.isfinite(part.dphi.values)
    assert both.sum() > 0.99 * np.isfinite(true).sum()
    return (part.dphi.values - true)[both], part.dphi_uncertainty.values[both]
