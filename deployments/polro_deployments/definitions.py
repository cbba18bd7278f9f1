"""What `polro serve` registers with the Prefect server."""

import sys
from datetime import timedelta
from typing import Any, NamedTuple

from prefect import Flow
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from polro.errors import UsageError
from polro.settings import Settings
from polro.version import __version__
from polro_deployments.server import TAG
from polro_flows.backfill import backfill
from polro_flows.daily import daily
from polro_flows.fetch import fetch
from polro_flows.monitor import monitor
from polro_flows.reflectometry import reflectometry
from polro_flows.refresh_pattern import refresh_pattern
from polro_flows.reprocess import reprocess

_MONITOR_CRON = "30 * * * *"
_SILENCE = timedelta(seconds=540)  # three of Prefect's heartbeats


class Lane(NamedTuple):
    """Flows that queue for the same slots.

    The runner counts the slots, because a limit on the server would leave a dead run holding one. The daily run has a
    lane to itself, so no number of backfills keeps it waiting.
    """

    name: str
    slots: int
    flows: tuple[Flow[..., Any], ...]


LANES = (
    Lane("daily", 1, (daily,)),
    Lane("long", 2, (backfill, reprocess, reflectometry, fetch)),
    Lane("short", 1, (refresh_pattern, monitor)),
)


def check_schedule(settings: Settings) -> None:
    if settings.daily_cron != "off":
        try:
            CronSchedule(cron=settings.daily_cron)
        except ValueError:
            raise UsageError(f"daily_cron: {settings.daily_cron!r} is neither off nor a line like 0 6 * * *") from None


def _schedules(settings: Settings) -> dict[str, str]:
    """By flow. The monitor runs by itself too, because a daily run that crashed or never began cannot say so."""
    return {daily.name: settings.daily_cron, monitor.name: _MONITOR_CRON}


def deployment_of(flow: Flow[..., Any], settings: Settings) -> RunnerDeployment:
    cron = None if settings.daily_cron == "off" else _schedules(settings).get(flow.name)
    return RunnerDeployment.from_flow(
        flow,
        name=flow.name,
        description=(flow.description or "").partition("Args:")[0].strip(),
        schedules=[Cron(cron, timezone="UTC", slug=flow.name)] if cron else [],
        tags=[TAG],
        version=__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,  # a file's path would not survive an upgrade or a move
    )


async def settle_schedule(client: PrefectClient, settings: Settings) -> None:
    """Registering neither removes a schedule nor switches one on."""
    for name in _schedules(settings):
        deployment = await client.read_deployment_by_name(f"{name}/{name}")
        for entry in deployment.schedules:
            if settings.daily_cron == "off":
                await client.delete_deployment_schedule(deployment.id, entry.id)
            elif not entry.active:
                print(f"polro: warning: the {name} schedule is switched off in the Prefect UI", file=sys.stderr)


def crash_silent_runs(silence: timedelta = _SILENCE) -> AutomationCore:
    """A run whose machine has died would otherwise stay Running for ever."""
    trigger = EventTrigger.model_validate(
        {
            "match": {"prefect.resource.id": "prefect.flow-run.*"},
            "match_related": {"prefect.resource.id": f"prefect.tag.{TAG}"},
            "after": {"prefect.flow-run.heartbeat"},
            "expect": {"prefect.flow-run.*"},
            "for_each": {"prefect.resource.id"},
            "posture": Posture.Proactive,
            "within": silence,
        }
    )
    message = f"No heartbeat for {silence.total_seconds():.0f} s. The next daily run finishes the days that it began."
    crash = ChangeFlowRunState(name="Crashed", state=StateType.CRASHED, message=message, force=False)
    return AutomationCore(name="polro: mark silent runs as crashed", trigger=trigger, actions=[crash])


async def register_automation(client: PrefectClient, automation: AutomationCore) -> None:
    if existing := await client.read_automations_by_name(automation.name):
        await client.update_automation(existing[0].id, automation)
    else:
        await client.create_automation(automation)
