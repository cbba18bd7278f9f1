import re
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.inputs.occultations.names import parse_name

ID = "PAZ1.2019.363.22.41.G06"


@pytest.mark.parametrize(
    ("name", "kind", "occultation_id", "bundle"),
    [
        (f"polPhs_{ID}_2010.2640_V06.nc", "polPhs", ID, False),
        (f"polphs_{ID.lower()}_2010.2640_v06_NC.GZ", "polPhs", ID, False),
        (f"polPhs_{ID}.nc", "polPhs", ID, False),
        (f"atmPrf_{ID}_2010.2640_nc", "atmPrf", ID, False),
        *[(f"{model}Prf_{ID}_2010.2640_nc", "model", ID, False) for model in ("gfs", "avn", "ech", "era", "era5")],
        (f"wetPf2_{ID}_2010.2640_nc", "other", ID, False),
        ("polPhs_postProc_2019_363.tar.gz", "polPhs", None, True),
        ("ATMPRF_repro2021_2019_363.TGZ", "atmPrf", None, True),
        ("polPhs_2019.363.tar", "polPhs", None, True),
        ("conPhs_nrt_2019_363.tar.gz", "orbits", None, True),
        (f"atmPhs_{ID}_2010.2640_nc", "orbits", ID, False),
        (f"er5Prf_{ID}_2010.2640_nc", "model", ID, False),
        ("er5Prf_postProc_2019_363.tar.gz", "model", None, True),
        ("polPhs_S1234.2019.363.22.41.G06_0001.0001_nc", "polPhs", "S1234.2019.363.22.41.G06", False),
        ("leoAtt_postProc_2019_363.tar.gz", "leoAtt", None, True),
        ("leoAtt_2019.363.001.04_txt", "leoAtt", None, False),
        ("leoAtt_2019.363.001.04_2010.2640_txt.gz", "leoAtt", None, False),
        ("leoAtt_PAZ1.2019.363.txt", "leoAtt", None, False),
    ],
)
def test_a_name_gives_its_kind_day_and_id(name, kind, occultation_id, bundle):
    found = parse_name(name)
    assert (found.kind, found.occultation_id, found.bundle) == (kind, occultation_id, bundle)
    assert found.day == date(2019, 12, 29)


@pytest.mark.parametrize(
    "name",
    [
        *[f"polPhs_{ID}_2010.2640_V06.nc{end}" for end in (".md5", ".xml", ".part", "~", ".1", "\n")],
        f"._polPhs_{ID}_2010.2640_V06.nc",
        "polPhs_postProc_2019_363.tar.gz.sha256",
        "leoAtt_2019.363.001.04_txt.md5",
        "polPhs_PAZ1.2019.366.22.41.G06_2010.2640_V06.nc",
        "polPhs_PAZ1.2019.363.24.41.G06_2010.2640_V06.nc",
        "polPhs_../x.2019.363.22.41.G06_2010.2640_V06.nc",
        "backup_2019_363.tar.gz",
        "README",
    ],
)
def test_sidecars_and_impossible_names_are_nothing(name):
    assert parse_name(name) is None


def test_newer_versions_are_greater_by_number():
    versions = ["", "_2010.2640", "_2010.2640_V9", "_2010.2640_V10", "_2010.2640_V10b", "_2021.0390_V01"]
    keys = [parse_name(f"polPhs_{ID}{version}.nc").version for version in versions]
    assert keys == sorted(set(keys))


@given(st.integers(0, 45), st.text(max_size=3))
def test_any_id_is_safe_as_a_file_name(at, text):
    name = f"polPhs_{ID}_2010.2640_V06.nc"
    found = parse_name(name[:at] + text + name[at + len(text) :])
    assert found is None or re.fullmatch(r"[A-Z0-9]{4}[.\d]{16}[A-Z]\d{2,3}", found.occultation_id, re.ASCII)
