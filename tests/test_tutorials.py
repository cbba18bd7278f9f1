"""Both tutorials, followed to the letter in an empty folder.

A `text` block is the output of the step before it. In it `...` stands for any text, and a number with a decimal point
may be a little off. To draw the pages' pictures again:

    TUTORIAL_PICTURES=1 pytest tests/test_tutorials.py
"""

import io
import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack, chdir, redirect_stdout
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
from PIL import Image

from tests.operations.tiny import PATIENCE_S, eventually
from tests.support import SCRIPTS

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs/images" if os.environ.get("TUTORIAL_PICTURES") else None
STEP = re.compile(r"^```(\w*)\n(.*?)^```$|\]\(\.\./images/tutorial-([\w-]+)\.png\)", re.MULTILINE | re.DOTALL)
DECIMAL = r"(?<![\w.])-?\d+\.\d+(?![\w.])"
DAY = "2019-06-01"
HIDE = """folder => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) texts.currentNode.data = texts.currentNode.data.replaceAll(folder, "...");
}"""
BROWSER_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def line_agrees(shown, printed):
    parts = re.split(rf"(\.\.\.|{DECIMAL})", shown)
    pattern = "".join(
        re.escape(part) if place % 2 == 0 else ".*" if part == "..." else f"({DECIMAL})"
        for place, part in enumerate(parts)
    )
    numbers = [part for part in parts[1::2] if part != "..."]
    found = re.fullmatch(pattern, printed)
    return bool(found) and all(
        float(theirs) == pytest.approx(float(ours), rel=0.02, abs=1.5 * 10 ** -len(ours.partition(".")[2]))
        for ours, theirs in zip(numbers, found.groups(), strict=True)
    )


def agrees(shown, printed):
    def from_here(ours, theirs):
        if not ours:
            return not theirs
        if ours[0] == "...":
            return any(from_here(ours[1:], theirs[skipped:]) for skipped in range(len(theirs) + 1))
        return bool(theirs) and line_agrees(ours[0], theirs[0]) and from_here(ours[1:], theirs[1:])

    return from_here(
        *([" ".join(line.split()) for line in text.splitlines() if line.strip()] for text in (shown, printed))
    )


class Reader:
    """Has a terminal and a Python prompt. The clone that it starts in stands for one that is installed already."""

    def __init__(self, name, folder):
        self.text = (ROOT / "docs/tutorials" / f"{name}.md").read_text(encoding="utf-8")
        self.folder, self.names = folder / "clone", {}
        self.variables = os.environ | {"POLRO_WORKERS": "1"}  # each more would only import everything again
        (self.folder / ".venv/bin").mkdir(parents=True)
        (self.folder / ".venv/bin/activate").write_text(f'PATH="{SCRIPTS}:$PATH"\n')

    def follow(self):
        printed = ""
        for language, block, picture in STEP.findall(self.text):
            if picture:
                assert (ROOT / f"docs/images/tutorial-{picture}.png").exists() or PICTURES
                printed = self.picture(picture)
            elif language == "text":
                assert agrees(block, printed), f"The page shows\n{block}\nbut the reader gets\n{printed}"
            else:
                printed = {"sh": self.shell, "python": self.python}[language](block)

    def shell(self, block):
        """A command may fail only where the page goes on to show its exit status."""
        script = f"""{"" if "$?" in block else "set -e"}
make() {{ command make --dry-run --directory "{ROOT}" "$@"; }}
{block}
printf '\\0%s\\0%s' "$PWD" "$PATH"
"""
        result = subprocess.run(
            ["bash", "-c", script],
            cwd=self.folder,
            env=self.variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE_S,
        )
        assert result.returncode == 0, block + result.stdout
        printed, folder, self.variables["PATH"] = result.stdout.split("\0")
        self.folder = Path(folder)
        return printed

    def python(self, block):
        with chdir(self.folder), redirect_stdout(io.StringIO()) as printed:
            exec(block, self.names)
        return printed.getvalue()

    def picture(self, name):
        import matplotlib.pyplot as plt

        assert plt.imread(self.folder / f"{name}.png").std() > 0
        plt.close("all")
        if PICTURES:
            shutil.copy(self.folder / f"{name}.png", PICTURES / f"tutorial-{name}.png")
        return ""


class Operator(Reader):
    """Has a second terminal and a browser too. At each screenshot it makes the clicks that lead there."""

    def __init__(self, folder, page, stack):
        super().__init__("operator", folder)
        self.page, self.stack = page, stack
        for name in ("PREFECT_API_URL", "PREFECT_HOME"):
            self.variables.pop(name, None)

    def shell(self, block):
        if block.startswith(". .venv/bin/activate"):  # in the second terminal
            self.folder = self.folder.with_name("clone")
        if block != "polro serve\n":
            return super().shell(block)
        self.log = self.folder.parent / "serve.log"
        with self.log.open("w") as log:  # the usual port may be the developer's
            self.server = subprocess.Popen(
                ["env", "--default-signal=INT", *block.split(), "--port", "0"],  # a background job ignores Ctrl-C
                cwd=self.folder,
                env=self.variables,
                stdout=log,
                stderr=log,
            )
        self.stack.enter_context(self.server)
        self.stack.callback(self.server.terminate)

        def address():
            assert self.server.poll() is None, self.log.read_text()
            return re.search(r"Serving at +(\S+)\n", self.log.read_text())

        self.address = eventually(address)[1]
        return self.log.read_text().replace(self.address, "http://127.0.0.1:4200")

    def click(self, role, name):
        assert f"**{name}**" in self.text
        self.page.get_by_role(role, name=name, exact=True).first.click()

    def click_and_wait_for(self, role, name, call):
        with self.page.expect_response(f"**/{call}") as answer:
            self.click(role, name)
        assert answer.value.ok, answer.value.text()
        return answer.value.json()

    def wait_for_the_end(self, state):
        def ended():
            run = httpx.get(
                f"{self.address}/api/flow_runs/{self.run['id']}", trust_env=False, timeout=PATIENCE_S
            ).json()
            return run["state_type"] not in ("SCHEDULED", "PENDING", "RUNNING") and run

        self.page.get_by_role("link", name="Settings").click()  # a live page would take the processor from the run
        self.page.wait_for_url("**/settings*")
        run = eventually(ended)
        assert run["state_name"] == state, run["state"]["message"]
        self.page.go_back()

    def see_deployments(self):
        self.page.goto(self.address)
        self.click("link", "Deployments")
        self.page.get_by_role("link", name="reprocess").first.wait_for()
        return 615

    def see_form(self):
        for role, name in (("link", "backfill"), ("button", "Run"), ("menuitem", "Custom run")):
            self.click(role, name)
        self.page.get_by_text("The last UTC day, inclusive.").wait_for()
        for field in ("start", "end"):
            self.click("button", field)
            box = self.page.get_by_label("Date (yyyy-MM-dd)")
            box.fill(DAY)
            self.page.keyboard.press("Escape")
            box.wait_for(state="detached")
        return 420

    def see_failed(self):
        self.run = self.click_and_wait_for("button", "Submit", "create_flow_run")
        assert (self.run["parameters"]["start"], self.run["parameters"]["end"]) == (DAY, DAY)
        self.page.get_by_role("tab", name="Upcoming").wait_for()
        self.wait_for_the_end("Failed")
        self.click("link", f"backfill {DAY} to {DAY}")
        self.page.get_by_role("log").get_by_text("Finished in state Failed").wait_for()
        return 900

    def see_recovered(self):
        self.page.get_by_role("main").get_by_role("button", name="Open menu").first.click()
        self.click("menuitem", "Retry")
        self.click_and_wait_for("button", "Retry", "set_state")
        self.wait_for_the_end("Completed")
        self.page.get_by_role("combobox", name="log sort order").click()
        self.click("option", "Newest to oldest")
        self.page.get_by_role("log").get_by_text("Published: ").wait_for()
        return 1220

    def see_report(self):
        self.page.goto((self.folder / "store/reports/index.html").as_uri())
        self.page.get_by_text("No problem found").first.wait_for()
        return 525

    def picture(self, name):
        """Each `see_` method gives the height at which its screenshot is cut off."""
        height = getattr(self, f"see_{name}")()
        text = self.page.locator("body").inner_text()
        if PICTURES:
            self.page.wait_for_timeout(2000)  # for the timeline
            self.page.evaluate(HIDE, str(self.folder))
            shot = self.page.screenshot(clip={"x": 0, "y": 0, "width": 1100, "height": height})
            Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
                PICTURES / f"tutorial-{name}.png", optimize=True
            )
        return text


@pytest.mark.parametrize(
    ("printed", "same"),
    [("a\nb\nn 5 1.1", True), ("n 5 1.0", True), ("n 6 1.0", False), ("n 5 1.2", False), ("n 5 1.0\nmore", False)],
)
def test_output_may_differ_only_in_gaps_and_last_digits(printed, same):
    assert agrees("...\n... 5  1.0", printed) == same


def test_the_scientists_tutorial(prefect_server, tmp_path):
    Reader("scientist", tmp_path).follow()


def test_the_operators_tutorial(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver, ExitStack() as stack:
        browser = stack.enter_context(driver.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS))
        # In this zone, midnight UTC is the day before.
        page = browser.new_page(timezone_id="America/Los_Angeles", viewport={"width": 1100, "height": 1220})
        page.set_default_timeout(60 * 1000)
        page.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), lambda route: route.abort())
        operator = Operator(tmp_path, page, stack)
        operator.follow()
        assert len(list(operator.folder.glob("store/products/occultations/2019/*/*.nc"))) == 40
        bars = {"artifacts": {"flow_run_id": {"any_": [operator.run["id"]]}, "type": {"any_": ["progress"]}}}
        found = httpx.post(f"{operator.address}/api/artifacts/filter", json=bars, trust_env=False, timeout=PATIENCE_S)
        assert {bar["data"] for bar in found.json()} == {100}
        operator.server.send_signal(signal.SIGINT)
        assert operator.server.wait(PATIENCE_S) == 0
        assert operator.log.read_text().endswith("Stopped.\n")
