"""The manual names everything that users can set or read."""

import re
from pathlib import Path

from polro.errors import Reason
from polro.flags import LevelQuality, Quality, RetrievalQuality
from polro.products import variables
from polro.settings import Settings

ROOT = Path(__file__).resolve().parents[1]


def missing(names, page):
    text = "".join(path.read_text() for path in (ROOT / "docs").glob(page))
    return [name for name in names if f"`{name}`" not in text]


def test_every_setting_is_described():
    assert missing(Settings.model_fields, "*.md") == []


def test_every_variable_flag_and_reason_is_described():
    groups = [group for group in vars(variables).values() if isinstance(group, list)]
    names = [variable.name for group in groups for variable in group]
    flags = [flag.name.lower() for flag in (*Quality, *LevelQuality, *RetrievalQuality)]
    assert missing([*names, *flags, *Reason], "products.md") == []


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())]
    assert len(links) > 5
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
