"""The report: one page over the whole store, made after the checks."""

from polro.plurals import counted
from polro.stages.stage import Job, StoreStage
from polro.store.manifests import StageWriter, read_manifest, why_due
from polro.version import __version__


def update_report(job: Job) -> str | None:
    """Returns the page's URL, or None while the store has nothing to report on."""
    from polro.report.gather import list_sources  # most readers of the table of stages draw nothing
    from polro.report.page import INDEX_KEY, make_page

    store = job.store
    sources, last = list_sources(store), read_manifest(store, STAGE.name, None)
    if not (sources.entries or sources.failed or last):
        return None
    failed = {str(day): error for day, error in sources.failed.items()}
    uses = {"algorithm": STAGE.algorithm, "software": __version__, "inputs": sources.entries, "failed": failed}
    if why_due(last, uses) or store.size(INDEX_KEY) is None:
        page = make_page(store, sources, job.workers, in_store=True)
        writer = StageWriter(store, STAGE.name, None, uses)
        writer.begin()
        writer.write(INDEX_KEY, page)
        writer.commit({})
        job.log(f"report: {counted(len(sources.catalogs), 'day')}")
    return store.url_of(INDEX_KEY)


STAGE = StoreStage("report", "report", 2, "monitoring", update_report, repairable=True)
