"""The manual names everything that users can set or read, its links hold, and its site needs no network."""

import re
import shutil
import subprocess
import sys
from enum import IntFlag
from pathlib import Path

import pytest

import polro
from docs import generate
from polro.errors import Reason
from polro.products import variables
from polro.settings import Settings

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("name", generate.PAGES)
def test_generated_pages_are_current(name):
    if (generate.FOLDER / name).read_text(encoding="utf-8") != generate.page(name):
        pytest.fail(f"docs/reference/{name} is stale. Run `.venv/bin/python docs/generate.py`, and commit the page.")


def undescribed(names, page):
    rows = re.findall(r"(?m)^\|(?: \d+ \|)? `(\w+)` \|.*\w[^|]* \|$", generate.page(page))
    return [name for name in names if name not in rows]


def test_every_setting_is_described():
    assert undescribed(Settings.model_fields, "settings.md") == []


def test_every_variable_flag_and_reason_is_described():
    declared = [one for value in vars(variables).values() for one in (value if isinstance(value, list) else [value])]
    published = [one for one in declared if isinstance(one, variables.Variable) and one not in variables.MODEL_SHARES]
    flags = [name for one in published if "flag_masks" in one.extra for name in one.extra["flag_meanings"].split()]
    assert len(flags) > 30
    assert undescribed([*(one.name for one in published), *flags, *Reason], "variables.md") == []


class Example(IntFlag):
    AFTER = 1  # Said after it.
    # Said above it,
    # in two lines.
    ABOVE = 2
    SILENT = 4


def test_a_meaning_is_the_comment_after_or_above():
    assert list(generate.meanings(Example).values()) == ["Said after it.", "Said above it, in two lines.", ""]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {polro.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / "README.md").read_text())
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def build(site, *options):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site, *options]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    return folder, build(folder)


def test_the_site_has_every_page_and_no_broken_link(site):
    _, result = site
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("link", ["absent.md", "index.md#absent"])
def test_a_broken_link_fails_the_build(tmp_path, link):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({link})\n")
    (tmp_path / "mkdocs.yml").write_text(f"INHERIT: {ROOT / 'mkdocs.yml'}\nnav: [index.md]\n")
    result = build(tmp_path / "site", "--config-file", tmp_path / "mkdocs.yml")
    assert result.returncode == 1
    assert f"contains a link '{link}'" in result.stderr


def test_the_search_works_from_disk_without_a_network(site):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    asked = []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page(offline=True)
        page.on("request", lambda request: asked.append(request.url))
        page.goto((site[0] / "index.html").as_uri())
        page.get_by_role("textbox", name="Search").press_sequentially("hydrometeor")
        page.locator(".md-search-result__link[href*='glossary.html']").first.wait_for(state="attached", timeout=90_000)
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []
