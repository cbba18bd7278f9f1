"""What the tests of operations share."""

import time
from datetime import date

import numpy as np
import xarray as xr
from typer.testing import CliRunner

from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro_cli.main import app

DAYS = [date(2019, 6, 1), date(2019, 6, 2)]
EVENTS = 16
SETTINGS = {"pattern_min_events": 5, "pattern_knot_deg": "12,1", "workers": 1}
PATIENCE_S = 300


def simulate(folder, days, imerg_run="final", occultations=EVENTS):
    simulate_source(
        Scenario(events_per_day=occultations, with_l2=False, imerg_run=imerg_run), days, str(folder), workers=1
    )
    return folder


def as_flags(settings):
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


def ask(settings, *arguments):
    """A command, in this process: its exit status and its output."""
    result = CliRunner().invoke(app, [*map(str, arguments), *as_flags(settings)], catch_exceptions=False)
    return result.exit_code, result.stdout


def eventually(look):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.5)
    return found


def assert_same_statistics(store, reference):
    ours, theirs = (xr.load_dataset(f"{folder}/validation/polro_validation.nc") for folder in (store, reference))
    assert np.sum(theirs.dphi_count) > 0
    xr.testing.assert_equal(ours, theirs)
