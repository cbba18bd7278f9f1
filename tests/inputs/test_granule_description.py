import pytest

from polro.inputs.granules.describe import describe
from tests.inputs.granule_checks import infrared_scene, rain_scene
from tests.inputs.granule_forms import IMERG_FORMS, JOINED_IMERG_FORMS, MERGIR_FORMS


@pytest.mark.parametrize(
    ("pattern", "usable", "phrases"),
    [
        ("other_subsets/*bounds*", True, ["IMERG Final V06B", "Grid/precipitationCal (time, lon, lat) in mm/hr"]),
        ("other_subsets/*bounds*", True, ["2020-01-01 12:00 UTC", "30.050 to 44.950", "0 to 11.149 mm/h"]),
        ("ir_gap/merg*", True, ["MERGIR", "2 frames", "108,152 of"]),
        ("native_layout/*V06B*", True, ["every cell is missing"]),
        ("near_miss/3B-DAY*", False, ["daily", "precipitationCal (48, 25) float32 mm"]),
        ("near_miss/*prefetch*", False, ["no variable precipitation", "Grid/lat (1800,)"]),
        ("near_miss/merg*", False, ["no variable Tb", "ch4 (1, 137, 440)"]),
    ],
)
def test_real_files(shared_data, pattern, usable, phrases):
    (path,) = (shared_data / "gpm").glob(pattern)
    with path.open("rb") as file:
        verdict, lines = describe(file, str(path))
    assert verdict is usable
    assert [phrase for phrase in phrases if phrase not in "\n".join(lines)] == []


def test_other_inputs_are_left_to_other_readers(shared_data):
    for pattern in ("atmPrf/*", "colombia/paz/**/polPhs*", "reference/*.csv"):
        path = next(shared_data.glob(pattern))
        assert describe(path.read_bytes(), path.name) is None


def test_a_free_name_is_known_by_its_variable():
    usable, lines = describe(MERGIR_FORMS["int16_packed"](infrared_scene())[1], "x")
    assert usable
    assert lines[0].startswith("MERGIR, SIMULATED")
    assert lines[1].endswith("int16, scale_factor 0.01, add_offset 250")
    _, lines = describe(JOINED_IMERG_FORMS["joined_free_name"](rain_scene(frames=6))[1], "x")
    assert lines[-1] == "The other 2 frames were not read."


def test_a_page_a_cut_file_and_a_sidecar_under_a_granules_name_say_why():
    name, data = IMERG_FORMS["netcdf3"](rain_scene())
    for content, ending, words in (
        (b"<html>", "", "web page"),
        (data[:-9], "", "cut short"),
        (b"<a/>", ".xml", "passes"),
    ):
        usable, (line,) = describe(content, name + ending)
        assert not usable
        assert words in line
