from datetime import date

import pytest

from polro.sources.discovery import files_for
from polro.stages.colocate import request_for
from polro.store.location import Location


class Watched(Location):
    def __init__(self, url):
        super().__init__(url)
        self.listed = []

    def children(self, folder=""):
        self.listed.append(folder)
        return super().children(folder)


def walk(folder, keys):
    place = Watched(str(folder))
    for key in keys:
        place.write(key, b"")
    return [entry.key for entry in files_for(place, [date(2019, 12, 29)])], place.listed


def test_in_an_archives_layout_only_the_day_is_listed(tmp_path):
    found, listed = walk(
        tmp_path, ["HH.07/2018/363/a", "HH.07/2019/362/b", "HH.07/2019/363/c", "2019.363/d", "2019.364/e"]
    )
    assert found == ["2019.363/d", "HH.07/2019/363/c"]
    assert sorted(listed) == ["", "2019.363", "HH.07", "HH.07/2019", "HH.07/2019/363"]


def test_any_other_layout_is_searched_whole(tmp_path):
    keys = ["2019/12/29/a", "2023/b", "2024/c", "2024-05-01/d", "e", "my data/deep/er/f"]
    assert sorted(walk(tmp_path, keys)[0]) == sorted(keys)


@pytest.mark.parametrize(
    ("seconds", "rain", "infrared"), [(899, 0, 0), (901, 0, 1800), (86_399, 84_600, 86_400), (86_430, 86_400, 86_400)]
)
def test_rain_is_the_half_hour_that_holds_the_time_and_ir_the_nearest_frame(seconds, rain, infrared):
    class Event:
        occultation_id, time_unix_s, footprints = "id", seconds, (b"area", b"area")

    assert [request_for(field, Event).frame_unix_s for field in ("rain", "infrared")] == [rain, infrared]
