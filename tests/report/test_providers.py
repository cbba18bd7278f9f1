"""The page and the plot say whose calibration they show."""

from datetime import date, timedelta

from polro.report.gather import list_sources
from polro.report.page import make_page
from polro.store.location import Location
from polro.workers import shared_workers
from polro_cli.figures import plot
from tests.inputs.occultation_files import ID, NAME, START, clean
from tests.inputs.thin_files import thin
from tests.support import run_chain

DAYS = [date(2019, 12, 29)]


def test_a_provider_s_profiles_are_drawn_and_never_mixed_with_ours(tmp_path):
    (paz := tmp_path / "source/paz").mkdir(parents=True)
    store = tmp_path / "store"
    (paz / NAME).write_bytes(thin().encode())
    assert not run_chain(paz.parent, store, DAYS).failed_steps
    location = Location(str(store))
    (tmp_path / "page.html").write_bytes(page := make_page(location, list_sources(location), shared_workers()))
    assert b"statistics are of ICE's calibration" in page and b"calibrated by ICE" in page and b"held out" not in page
    plot(ID, str(store), output=str(tmp_path / "sheet.pdf"))
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")

    ours = clean(START + timedelta(minutes=9), transmitter="G09")
    (paz / "polPhs_PAZ1.2019.363.22.50.G09_2010.2640_V06.nc").write_bytes(ours.encode())
    run_chain(paz.parent, store, DAYS)
    page = (store / "reports/index.html").read_text()
    assert "statistics are of polro's calibration" in page and "what ICE calibrated, 1 of the profiles" in page
