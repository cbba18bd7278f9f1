import json
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from typer.testing import CliRunner

from polro.constants import L1_HZ, L2_HZ, L5_HZ
from polro.errors import UsageError
from polro_cli.frequency import frequency_hz
from polro_cli.main import app

POWERS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}
LIMITS = (1e9, 2e9)
HERTZ, UNITS = st.integers(10**9, 2 * 10**9), st.sampled_from(list(POWERS))
KDP, REFLECT = ("kdp", "--rain", "5"), ("reflect", "--wind", "30", "--rain", "10", "--incidence", "30")


def number(hertz, unit, form="f"):
    return format(Decimal(hertz).scaleb(-POWERS[unit]), form)


@seed(16)
@given(HERTZ, UNITS, UNITS, st.sampled_from("feE"), st.sampled_from(["", " ", "  "]), st.data())
def test_a_written_unit_gives_the_exact_frequency_however_it_is_spelled(hertz, unit, bare_unit, form, gap, data):
    spelled = "".join(data.draw(st.sampled_from([letter.lower(), letter.upper()])) for letter in unit)
    assert frequency_hz(number(hertz, unit, form) + gap + spelled, bare_unit, LIMITS) == hertz


@seed(16)
@given(HERTZ, UNITS, UNITS)
def test_a_bare_number_is_in_the_commands_unit_or_refused_with_a_fix_that_works(hertz, unit, bare_unit):
    if unit == bare_unit:
        assert frequency_hz(number(hertz, unit), bare_unit, LIMITS) == hertz
        return
    with pytest.raises(UsageError, match=f"without a unit is in {bare_unit}; if you mean {unit},") as refusal:
        frequency_hz(number(hertz, unit), bare_unit, LIMITS)
    assert frequency_hz(str(refusal.value).split()[-1], bare_unit, LIMITS) == hertz


@seed(16)
@given(st.text() | st.builds("{}{}".format, st.floats(), st.sampled_from(["", "Hz", "GHz", "THz", "G"])), UNITS)
def test_anything_else_is_a_usage_error(text, bare_unit):
    with suppress(UsageError):
        assert LIMITS[0] <= frequency_hz(text, bare_unit, LIMITS) <= LIMITS[1]


def used(command, text):
    result = CliRunner().invoke(app, [*command, "--frequency", text, "--json"], catch_exceptions=False)
    return json.loads(result.stdout)["frequency_hz"]


@pytest.mark.parametrize(
    ("command", "text", "hertz"),
    [
        *((KDP, "1.2276 GHz", L2_HZ), (KDP, "1e9", 1e9), (KDP, "2e9", 2e9), (KDP, "l5", L5_HZ)),
        *((REFLECT, "1575.42mhz", L1_HZ), (REFLECT, "1", 1e9), (REFLECT, "1000", 1e12), (REFLECT, "L2", L2_HZ)),
    ],
)
def test_both_commands_take_a_unit_and_keep_their_bare_numbers(command, text, hertz):
    assert used(command, text) == hertz


@pytest.mark.parametrize(("text", "fix"), [("1575.42", "1575.42MHz"), ("1.57542e9", "1.57542e9Hz")])
def test_reflect_names_the_unit_that_was_meant(text, fix):
    with pytest.raises(UsageError, match=f"write --frequency {fix}$"):
        used(REFLECT, text)
