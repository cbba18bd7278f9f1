import html
import re
from datetime import date

from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from polro.monitoring.judging import verdict
from polro.monitoring.ledgers import Notices, after, as_one
from polro.monitoring.markdown import status_markdown
from polro.monitoring.results import State, Status


def status_of(detail="", **states):
    return Status(date(2019, 6, 1), tuple(verdict(name, state, 1.0, 0.5, detail) for name, state in states.items()))


@given(st.text("ab <>[]()!*_`|\\&#~;:/.", min_size=1).map("x{}x".format))
@example("<img src=x onerror=alert(1)>|![a](b)\\|`&amp;.nc")
def test_a_file_name_stays_text_in_its_cell(name):
    page = MarkdownIt().enable(["table", "strikethrough"]).render(status_markdown(status_of(name, count=State.OK)))
    cells = re.findall(r"<td>(.*?)</td>", page)
    assert len(cells) == 5 and "<" not in cells[3] and html.unescape(cells[3]) == name


def test_only_a_new_state_or_a_further_failure_is_news():
    told, news = Notices(), []
    for states in (
        {"bias": State.OK},
        {"bias": State.FAILURE},
        {"bias": State.FAILURE},
        {"bias": State.TOO_FEW},
        {"bias": State.FAILURE, "feed": State.FAILURE},
        {"bias": State.OK, "feed": State.FAILURE},
        {"bias": State.FAILURE, "feed": State.FAILURE},
        {"bias": State.OK},
    ):
        before, told = told, after(told, status_of(**states), "store", to_send=True)
        news.append(told is not before)
    assert news == [False, True, False, False, True, False, False, True]
    subject, body = as_one(told.unsent)
    assert subject == "polro quality: ok" and body.endswith("not delivered then: failure, failure.")


def test_a_large_reading_has_no_exponent():
    assert verdict("feed", State.FAILURE, 61150.0, 48.0, "").reading == "61150 h (limit 48)"
