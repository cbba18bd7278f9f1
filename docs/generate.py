"""Write the manual's references from the code: python docs/generate.py

Each page keeps what stands above its marker, which is written by hand.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Any

import typer

import polro
from polro.archive.query import Archive
from polro.colocation.model import ModelFlag
from polro.errors import Reason
from polro.flags import LevelQuality, Quality, RetrievalQuality
from polro.products import variables
from polro.settings import Settings, monitoring, operation, science, stages_of
from polro_cli.help import by_heading, summary_of
from polro_cli.main import app

FOLDER = Path(__file__).resolve().parent / "reference"
MARKER = "<!-- The rest is written by docs/generate.py. Change the code, and run that script. -->"

FLAGS = {
    "quality_flag": Quality,
    "level_flag": LevelQuality,
    "retrieval_flag": RetrievalQuality,
    "model_flag": ModelFlag,
}
SETTINGS = {
    "Places and workers": operation.StorageSettings,
    "Downloads": operation.FetchSettings,
    "The daily run": operation.OperationSettings,
    "Science": science.ScienceSettings,
    "Limits of the checks": monitoring.CheckLimits,
    "Notifications": monitoring.MonitoringSettings,
}
VARIABLES = {
    "Coordinates": [variables.HEIGHT, *variables.PLACE],
    "By profile and height": variables.BY_LEVEL,
    "By profile": variables.BY_PROFILE,
    "With a weather model, by profile and height": variables.OPTIONAL_BY_LEVEL,
    "With a weather model, by profile": variables.OPTIONAL_BY_PROFILE,
    "In one occultation's file, by sample": [variables.SAMPLE_TIME, *variables.BY_SAMPLE],
    "In one occultation's file, by ray": [variables.RAY_TIME, *variables.BY_RAY_POINT],
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def prose(text: str) -> str:
    """On one line, and safe from Markdown outside its code spans."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"[*\[\]]", r"\\\g<0>", part).replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def sentence(text: str) -> str:
    """A name such as dphi or polPhs keeps its small letter."""
    text = prose(text)
    if re.match(r"(?!dphi\b)[a-z][a-z'-]*[ ,:]", text):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?")) else f"{text}."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """GitHub and the site disagree on an escaped bar in a code span, so such a span becomes HTML."""

    def cell(text: str) -> str:
        return re.sub(r"`([^`]*)`", lambda m: f"<code>{m[1]}</code>" if "|" in m[1] else m[0], text).replace(
            "|", "&#124;"
        )

    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in (header, ["---"] * len(header), *rows))


def _code(text: str, language: str) -> str:
    return f"```{language}\n{text}\n```"


def _entries(text: str) -> list[tuple[str, str]]:
    """Lines of "name: meaning", which go on in indented lines."""
    return re.findall(r"(?m)^(\S+): (.*(?:\n +.*)*)", textwrap.dedent(text))


def _docstring(thing: Any) -> Iterator[str]:
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title == "Args:" or re.match(r"[a-z_]+: ", title):
            arguments = _entries(body if title == "Args:" else paragraph)
            yield table(("Argument", "Meaning"), ((f"`{name}`", sentence(text)) for name, text in arguments))
        elif title == "Raises:":
            yield from (f"**Raises** `{name}`: {prose(text)}" for name, text in _entries(body))
        elif title == "Returns:":
            yield f"**Returns:** {prose(body)}"
        else:
            yield prose(paragraph)


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Without annotations, whose spelling changes with the versions of Python and numpy."""
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    call = str(inspect.Signature([p for p in parameters if p.name != "self"]))
    return _code(textwrap.fill(name + call, 80, subsequent_indent="    ", break_on_hyphens=False), "python")


def api() -> Iterator[str]:
    public = {name: getattr(polro, name) for name in polro.__all__}
    for name, thing in sorted(public.items(), key=lambda item: not inspect.isfunction(item[1])):
        yield f"## `polro.{name}`"
        if inspect.isfunction(thing):
            yield _signature(f"polro.{name}", thing)
        yield from ["The version of polro, as text."] if name == "__version__" else _docstring(thing)
    yield "## The archive"
    yield from _docstring(Archive)
    for name, method in vars(Archive).items():
        if not name.startswith("_"):
            yield from (f"### `archive.{name}`", _signature(f"archive.{name}", method), *_docstring(method))


def _help(text: str | None) -> Iterator[str]:
    """A paragraph that the terminal does not wrap is an example."""
    for paragraph in filter(None, inspect.cleandoc(text or "").partition("\f")[0].split("\n\n")):
        unwrapped = paragraph.lstrip().startswith("\b")
        yield _code(textwrap.dedent(paragraph.partition("\n")[2]), "sh") if unwrapped else prose(paragraph)


def _command(command: Any, context: typer.Context, seen: dict[Any, str]) -> Iterator[str]:
    path = context.command_path
    yield f"## `{path}`"
    function = inspect.unwrap(command.callback) if command.callback else command
    if (first := seen.setdefault(function, path)) != path:
        yield f"This is another name for `{first}`."
        return
    yield _code(" ".join([path, *command.collect_usage_pieces(context)]), "text")
    yield from _help(command.help)
    for heading, children in by_heading(command).items() if hasattr(command, "commands") else ():
        links = {f"[`{name}`](#{path.replace(' ', '-')}-{name})": child for name, child in children.items()}
        yield table((heading, "What it does"), ((link, prose(summary_of(child))) for link, child in links.items()))
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    if rows := [(f"`{name}`", prose(text)) for name, text in records]:
        yield table(("Argument or flag", "Meaning"), rows)
    yield from _help(command.epilog)
    for name, child in getattr(command, "commands", {}).items():
        if not child.hidden:
            yield from _command(child, typer.Context(child, context, name), seen)


def commands() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    return _command(root, typer.Context(root, info_name="polro"), {})


def _setting(name: str, default: Any) -> tuple[str, str, str]:
    field = Settings.model_fields[name]
    bounds = [
        f"{words} {getattr(limit, key):g}"
        for key, words in _BOUNDS.items()
        for limit in field.metadata
        if getattr(limit, key, None) is not None
    ]
    meaning = [sentence(field.description or "")]
    if bounds:
        meaning.append(f"It must be {' and '.join(bounds)}.")
    if stages := stages_of(name):
        meaning.append(f"A change repeats {', '.join(f'`{stage}`' for stage in stages)}.")
    return (
        f"`{name}`",
        "" if default is None or isinstance(default, dict) else f"`{json.dumps(default)}`",
        " ".join(meaning),
    )


def settings() -> Iterator[str]:
    defaults = Settings().model_dump(mode="json")
    for title, group in SETTINGS.items():
        rows = (_setting(name, defaults[name]) for name in inspect.get_annotations(group) if name in defaults)
        yield from (f"## {title}", table(("Setting", "Default", "Meaning"), rows))


def meanings(members: type[Enum]) -> dict[Any, str]:
    """The comment after each member, or else the comment lines just above it."""
    source = inspect.getsource(members)
    lines, found = source.splitlines(), {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Assign) and (name := ast.unparse(node.targets[0])) in members.__members__:
            after = lines[(node.end_lineno or node.lineno) - 1][node.end_col_offset :]
            above = re.search(r"(?m)(^ *#.*\n)*\Z", "".join(f"{line}\n" for line in lines[: node.lineno - 1]))
            found[members[name]] = sentence(re.sub(r"(?m)^ *#", "", after.strip() or (above[0] if above else "")))
    return found


def _variable(variable: variables.Variable) -> tuple[str, str, str]:
    meaning = [sentence(variable.long_name), sentence(variable.extra.get("comment", ""))]
    if variable.name in FLAGS:
        meaning[1] = f"[Its bits](#{variable.name}) are listed below."
    if "flag_values" in variable.extra:
        pairs = zip(variable.extra["flag_values"], variable.extra["flag_meanings"].split(), strict=True)
        meaning.append(" and ".join(f"{value} means `{word}`" for value, word in pairs) + ".")
    unit = {variables.TIME_UNITS: "UTC", None: "text" if variable.dtype == variables.TEXT else ""}
    return f"`{variable.name}`", unit.get(variable.units, variable.units or ""), " ".join(filter(None, meaning))


def product_variables() -> Iterator[str]:
    for title, group in VARIABLES.items():
        yield from (f"## {title}", table(("Variable", "Unit", "Meaning"), map(_variable, group)))
    yield "## Flags"
    for name, flags in FLAGS.items():
        rows = ((str(flag.value), f"`{flag.name.lower()}`", text) for flag, text in meanings(flags).items())
        yield f"### `{name}`"
        if flags is ModelFlag:
            yield from _docstring(flags)
        yield table(("Value", "Name", "Meaning"), rows)
    yield "## Reasons for rejection"
    yield table(("Reason", "Meaning"), ((f"`{reason}`", text) for reason, text in meanings(Reason).items()))


PAGES = {"api.md": api, "commands.md": commands, "settings.md": settings, "variables.md": product_variables}


def page(name: str) -> str:
    head = (FOLDER / name).read_text(encoding="utf-8").partition(MARKER)[0]
    return "\n\n".join([head.rstrip(), MARKER, *filter(None, PAGES[name]())]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(page(name), encoding="utf-8")
