"""What a run did, in words, for the terminal and for the run's log."""

from collections.abc import Iterator

from polro.planning.outcome import DayOutcome, RunOutcome
from polro.plurals import counted

_MOST_LISTED = 20


def _listed(days: list[DayOutcome]) -> str:
    more = f" and {len(days) - 5} more" if len(days) > 5 else ""
    return ", ".join(str(day.day) for day in days[:5]) + more


def _notes(outcome: RunOutcome) -> Iterator[tuple[str, str]]:
    if unchanged := outcome.in_state("unchanged"):
        yield "Up to date", f"{len(unchanged)} of {len(outcome.days)} days were left as they were"
    if empty := outcome.in_state("empty"):
        yield "Empty", f"no occultations on {_listed(empty)}"
    if provisional := [day for day in outcome.days if day.provisional]:
        yield "Provisional", f"Final IMERG or IR is still missing on {_listed(provisional)}"
    yield from (("Pattern", line) for line in outcome.patterns)
    yield from (("Warning", line) for line in outcome.warnings)
    yield from (("Alert", line) for line in outcome.alerts)
    yield from (("Failed", f"{day.day}: {day.error}") for day in outcome.in_state("failed"))
    yield from (("Failed", line) for line in outcome.failed_steps)
    if any(day.simulated for day in outcome.days):
        yield "Simulated", "these products come from simulated inputs, not from measurements"


def summary_lines(outcome: RunOutcome) -> list[tuple[str, str]]:
    """Labels and texts."""
    # Superseded versions and lone companions are routine, so they come last.
    rejected = sorted(outcome.rejected, key=lambda rejection: rejection.reason in ("superseded", "unpaired"))
    reasons = ", ".join(f"{count} {reason}" for reason, count in outcome.reasons.most_common())
    lines = [
        ("Found", f"{counted(outcome.found, 'occultation')} from {outcome.days[0].day} to {outcome.days[-1].day}"),
        ("Published", str(outcome.published)),
        ("Rejected", f"{len(rejected)} ({reasons})" if rejected else "0"),
        *(("", f"{item.file}: {item.reason}: {item.detail}") for item in rejected[:_MOST_LISTED]),
    ]
    if len(rejected) > _MOST_LISTED:
        lines.append(("", f"and {len(rejected) - _MOST_LISTED} more, all in {outcome.store}/catalog"))
    lines += _notes(outcome)
    if outcome.published:
        lines += [("Products", f"{outcome.store}/products"), ("Statistics", f"{outcome.store}/validation")]
    return [*lines, ("Report", outcome.report)] if outcome.report else lines
