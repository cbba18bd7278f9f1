import pytest

from polro.errors import StorageError
from polro.store.location import Location
from polro.store.manifests import StageWriter, read_manifest, why_due


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    if request.param == "folder":
        return Location(str(tmp_path / "place"))
    return Location(request.getfixturevalue("s3_url"), request.getfixturevalue("s3_server").endpoint)


def test_objects_behave_alike_on_disk_and_in_s3(place):
    assert not place.exists()
    assert place.read_if_present("a/b [1]*?.nc") is None
    assert place.create("a/b [1]*?.nc", b"0123456789")
    assert not place.create("a/b [1]*?.nc", b"other")
    place.write("a/c/d", b"x")
    assert place.read("a/b [1]*?.nc", 2, 5) == b"234"
    assert place.children("a").folders == ["a/c"]
    before = place.find("a")
    assert [(entry.key, entry.size) for entry in before] == [("a/b [1]*?.nc", 10), ("a/c/d", 1)]
    place.delete("a/c/d")
    assert place.find("a") == before[:1]
    with pytest.raises(StorageError, match="a/c/d"):
        place.read("a/c/d")


def test_a_missing_bucket_is_no_empty_listing(s3_server):
    with pytest.raises(StorageError, match="no-such-bucket"):
        Location("s3://no-such-bucket/paz", s3_server.endpoint).children()


def test_a_link_back_up_is_not_followed(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/file").touch()
    (tmp_path / "a/up").symlink_to(tmp_path)
    assert [entry.key for entry in Location(str(tmp_path)).find("")] == ["a/file"]


def test_a_stage_is_due_until_it_commits_and_when_its_inputs_change(place):
    uses = {"inputs": [("a", 1, "x"), ("b", 1, "x")], "settings": {"min_snr": 10}}
    place.write("out/stale", b"old")
    writer = StageWriter(place, "ingest", None, uses)
    writer.begin()
    writer.write("out/fresh", b"new")
    assert why_due(read_manifest(place, "ingest", None), uses) == "the last run did not finish"
    writer.commit({}, folders=("out",))
    manifest = read_manifest(place, "ingest", None)
    assert why_due(manifest, uses) is None
    assert [entry.key for entry in place.find("out")] == ["out/fresh"]
    changed = {"inputs": [("a", 1, "y"), ("c", 1, "x")], "settings": {"min_snr": 5}}
    assert why_due(manifest, changed) == "inputs: 1 new, 1 changed, 1 removed; settings changed: min_snr"


def test_a_name_in_a_legacy_code_page_can_be_read_and_stored(tmp_path):
    folder = tmp_path / b"a\xf1o".decode(errors="surrogateescape")
    folder.mkdir()
    (folder / "file").write_bytes(b"data")
    place = Location(str(tmp_path))
    assert place.read(place.find("")[0].key.encode().decode()) == b"data"
