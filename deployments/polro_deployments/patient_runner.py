"""A runner that outlasts an outage of its server. Prefect's own ends after three failed polls, and kills its runs."""

import sys
from typing import Any, Self

import httpx
from prefect.runner import Runner


class PatientRunner(Runner):
    async def __aenter__(self) -> Self:
        await super().__aenter__()
        # Prefect has no setting for this, so a failed poll is made to look like one that found no run.
        poller: Any = self._scheduled_run_poller
        poll, answered = poller._get_scheduled_flow_runs, True

        async def poll_patiently() -> list[Any]:
            nonlocal answered
            try:
                runs = await poll()
            except (httpx.TransportError, httpx.HTTPStatusError) as error:
                status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
                if answered:
                    cause = f"HTTP {status}" if status else type(error).__name__
                    print(f"polro: {self.name}: no runs from the Prefect server ({cause}); waiting", file=sys.stderr)
                answered = False
                return []
            if not answered:
                print(f"polro: {self.name}: the Prefect server answers again", file=sys.stderr)
            answered = True
            return runs

        poller._get_scheduled_flow_runs = poll_patiently
        return self
