"""Keep the store's report current."""

from polro.plurals import counted
from polro.report.gather import list_sources
from polro.report.page import INDEX_KEY, make_page
from polro.store.manifests import StageWriter, read_manifest, why_due
from polro.version import __version__
from polro_tasks.stage import Job, report, stage_task


@stage_task("report")
def update_report(job: Job) -> str | None:
    """Call after the checks. Returns the page's URL, or None while the store has nothing to report on."""
    store = job.store
    sources, last = list_sources(store), read_manifest(store, "report", None)
    if not (sources.entries or sources.failed or last):
        return None
    failed = {str(day): error for day, error in sources.failed.items()}
    uses = {"software": __version__, "inputs": sources.entries, "failed": failed}
    if why_due(last, uses) or store.size(INDEX_KEY) is None:
        page = make_page(store, sources, job.workers, in_store=True)
        writer = StageWriter(store, "report", None, uses)
        writer.begin()
        writer.write(INDEX_KEY, page)
        writer.commit({})
        report(f"report: {counted(len(sources.catalogs), 'day')}")
    return store.url_of(INDEX_KEY)
