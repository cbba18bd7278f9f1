from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import UsageError
from polro.inputs.transmitters import builtin_transmitters, read_transmitters

UNKNOWN = (None, "unknown")
TABLE = """# valid_until: 2026-06-30
prn,svn,block,start,end
6,67,IIF,2014-05-17,
7,48,IIR-M,2008-03-15,2025-01-02
7,99,III,2025-02-01,
"""
# Made-up satellites in the layout of the IGS file
SINEX = """%=SNX 2.02 IGS 26:100:43200 IGS 00:000:00000 00:000:00000 C 00000 0
+SATELLITE/IDENTIFIER
*SVN_ COSPAR ID SatCat Block__________ Comment__________________________________
 G091 2010-001A  10001 GPS-IIR-B       Launched 2010-01-01
 G092 2020-001A  10002 GPS-IIIA        Launched 2020-01-01
 G093 2025-001A  10003 GPS-IV
 R791 2010-002A  10004 GLO-M
-SATELLITE/IDENTIFIER
+SATELLITE/PRN
*SVN_ Valid_From____ Valid_To______ PRN Comment_________________________________
 G091 2010:032:00000 2020:060:00000 G07
 G092 2020:062:36000 0000:000:00000 G07 a remark
 G093 2025:001:00000 2025:365:86399 G08
 R791 2010:032:00000 0000:000:00000 R07
-SATELLITE/PRN
+SATELLITE/MASS
 G091 2010:032:00000 0000:000:00000  1080.000
-SATELLITE/MASS
%ENDSNX
"""


def read(text, encoding="utf-8"):
    return read_transmitters(text.encode(encoding), "prn.csv")


@pytest.mark.parametrize(
    ("transmitter", "day", "expected"),
    [
        ("G06", date(2019, 12, 29), (67, "IIF")),
        ("g6", date(2019, 12, 29), (67, "IIF")),
        ("G04", date(2019, 7, 12), (74, "III")),
        ("G04", date(2019, 7, 13), (36, "IIA")),  # the day of a handover
        ("G22", date(2022, 1, 19), (47, "IIR")),  # a row's last day
        ("G04", date(2019, 10, 15), UNKNOWN),  # between two satellites
        ("G06", date(2010, 1, 1), UNKNOWN),
        ("G22", date(2023, 8, 8), UNKNOWN),
        ("G22", date(2023, 8, 10), (44, "IIR")),
        ("G01", date(2024, 4, 11), (63, "IIF")),
        ("G01", date(2024, 4, 22), (49, "IIR-M")),
        ("G01", date(2024, 12, 17), (80, "III")),
        ("G06", date(2024, 12, 17), (67, "IIF")),
        ("G06", date(2024, 12, 18), UNKNOWN),  # past the table's end
        ("R06", date(2019, 12, 29), UNKNOWN),
        ("G33", date(2019, 12, 29), UNKNOWN),
        ("", date(2019, 12, 29), UNKNOWN),
    ],
)
def test_the_built_in_table_names_satellite_and_block(transmitter, day, expected):
    assert builtin_transmitters().lookup(transmitter, day) == expected


@pytest.mark.parametrize(
    ("text", "last_day"), [(TABLE, date(2026, 6, 30)), (TABLE.split("\n", 1)[1], date(2025, 2, 1))]
)
def test_a_users_table_holds_until_the_day_it_states_or_else_its_latest_date(text, last_day):
    assert read(text).lookup("G07", last_day) == (99, "III")
    assert read(text).lookup("G07", date.fromordinal(last_day.toordinal() + 1)) == UNKNOWN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (TABLE.replace(",", " ; ").replace("\n", ";;\n").upper(), "utf-8"),
        (TABLE.replace(",", "\u00a0, ").replace("\n", " \n\n"), "cp1252"),
        ("Satélites\n" + TABLE.replace("end", "end,note").replace("17,", '17,,"día 1, año 2"'), "cp1252"),
        (TABLE.replace("\n6,", "\nG06,").replace("IIR-M", "Block IIRM").replace("2014-05-17", "2014.137"), "utf-8"),
        (TABLE.replace("2014-05-17", "5/17/2014").replace("2025-02-01", "2/1/2025"), "utf-8"),
        (TABLE.replace("2014-05-17", "17/05/2014").replace("2025-02-01", "01/02/2025"), "utf-8"),
        (TABLE.replace("# valid_until: 2026-06-30", "Valid until 20260630").replace("17,", "17"), "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_typed_or_saved(text, encoding):
    assert read(text, encoding) == read(TABLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2025-02-01", "01/02/2025", "line 5: start '01/02/2025' may have the day or the month first"),
        ("2014-05-17", "2014.366", r"line 3: start '2014\.366' is not a date"),
        ("2025-01-02", "2005-01-02", "line 4: end '2005-01-02' is before the start"),
        ("2025-01-02", "", "line 5: start '2025-02-01' falls in the time of line 4"),
        ("IIF", "=1+1", r"line 3: block '=1\+1' is not one of"),
        ("\n6,", "\nR06,", "line 3: prn 'R06'"),
        ("\n6,", "\n#N/A,", "line 3: prn '#N/A'"),
        ("2026-06-30", "June", "line 1: valid_until 'June'"),
        ("prn,", "# valid_until: 2027-01-01\nprn,", "line 2: valid_until '2027-01-01' contradicts"),
        ("svn", "vehicle", "no header line with the columns svn"),
        ("end", "end,END", "line 2: the header names end twice"),
    ],
)
def test_a_fault_is_named_with_file_line_and_value(old, new, message):
    with pytest.raises(UsageError, match=rf"prn\.csv.*{message}"):
        read(TABLE.replace(old, new))


@given(st.integers(0, len(TABLE)), st.text(max_size=4))
def test_a_corrupt_table_gives_known_blocks_or_a_named_error(place, noise):
    try:
        table = read(TABLE[:place] + noise + TABLE[place + 1 :])
    except UsageError as error:
        assert str(error).startswith("prn.csv")
    else:
        assert all(row.block.startswith("I") for row in table.assignments)


@pytest.mark.parametrize(
    ("transmitter", "day", "expected"),
    [
        ("G07", date(2020, 2, 28), (91, "IIR")),
        ("G07", date(2020, 2, 29), UNKNOWN),  # its time ended as the day began
        ("G07", date(2020, 3, 2), (92, "III")),
        ("G07", date(2026, 7, 9), (92, "III")),  # 90 days after the file was made
        ("G07", date(2026, 7, 10), UNKNOWN),
        ("G08", date(2025, 12, 31), (93, "unknown")),
        ("R07", date(2020, 1, 1), UNKNOWN),
    ],
)
def test_the_igs_file_is_read(transmitter, day, expected):
    for text, encoding in ((SINEX, "utf-8"), (SINEX.replace("\n", " \r\n").lower(), "utf-16")):
        assert read(text, encoding).lookup(transmitter, day) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SINEX[: SINEX.index(" G093 2025:")], "SATELLITE/PRN has no end"),
        (SINEX.replace("SATELLITE/PRN", "SITE/ID"), "no block SATELLITE/PRN"),
        (SINEX.replace("2025:365", "2025:366"), "line 13: end '2025:366:86399'"),
        (SINEX.replace("2020:060", "2009:060"), "line 11: start .* after the end"),
        (SINEX.replace(" G092 2020-", " G099 2020-"), "line 12: svn 'G092'"),
    ],
)
def test_a_fault_in_the_igs_file_is_named(text, message):
    with pytest.raises(UsageError, match=rf"prn\.csv.*{message}"):
        read(text)


@given(st.integers(0, len(SINEX)), st.text("0123456789: \nG-+", max_size=4))
def test_a_corrupt_igs_file_is_read_or_named(place, noise):
    try:
        assert read(SINEX[:place] + noise + SINEX[place + 1 :]).assignments
    except UsageError as error:
        assert str(error).startswith("prn.csv")
