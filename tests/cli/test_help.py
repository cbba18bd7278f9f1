import re
import shlex
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from polro_cli.help import by_heading, summary_of
from polro_cli.main import app

ROOT = typer.main.get_command(app)
COMMANDS = {"": ROOT, **ROOT.commands, **{f"study {k}": v for k, v in ROOT.commands["study"].commands.items()}}
UNITS = {
    "MM/H": "mm/h",
    "M/S": "m/s",
    "MM": "mm",
    "KM": "km",
    "K": "kelvin",
    "DEGREES": "degrees",
    "MM/KM": "mm per km",
}


def help_of(name):
    result = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="polro", terminal_width=78)  # of 80 columns
    assert result.exit_code == 0
    return result.stdout


@pytest.mark.parametrize("name", ["", "study"])
def test_every_command_has_a_heading_and_a_whole_summary_on_one_line(name):
    text, headings = help_of(name), by_heading(COMMANDS[name])
    assert "Commands" not in headings
    for heading, commands in headings.items():
        rows = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0].splitlines()
        assert [row.split(maxsplit=1) for row in rows] == [[key, summary_of(one)] for key, one in commands.items()]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_in_plain_words(name):
    text = help_of(name)
    assert max(map(len, text.splitlines())) <= 80
    assert (
        re.findall(r"<\w|[<>]=|[{}]|\[\[|\w\.\.\.|likewise|\b(?:TEXT|INTEGER|FLOAT|PATH|events?)\b(?!-| N)", text) == []
    )
    for parameter in COMMANDS[name].params:
        assert re.fullmatch(r"(?!Of |For |Most )[A-Z]\S*( \S+){2,}\.", parameter.help or ""), parameter.name
        assert UNITS.get(parameter.metavar, "") in parameter.help, parameter.name


@pytest.mark.parametrize("name", ROOT.commands)
def test_every_command_has_examples_that_parse(name):
    examples = re.findall(r"(?m)^  polro (.*)", help_of(name).partition("  Example")[2].replace("\\\n", ""))
    assert examples
    for example in examples:
        command, words = ROOT, shlex.split(example)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert command.make_context("polro", words).args == []  # it raises for an unknown, missing or mistyped option


def test_help_imports_nothing_slow():
    code = "import sys; from polro_cli.main import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pydantic", "prefect", "rich"} & set(loaded.splitlines()[-1].split())


def test_a_number_out_of_range_is_refused_in_words():
    result = CliRunner().invoke(app, ["demo", "--days", "0"])
    assert result.exit_code == 2
    assert "'--days': it must be at least 1, not 0" in result.output
