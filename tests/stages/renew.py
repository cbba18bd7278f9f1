"""Each algorithm number, held beside the output that it stands for. `make references` runs this to renew them."""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from polro.monitoring import sampling, screening
from polro.stages.stage import DayStage
from polro.stages.table import PATTERN, PUBLISH, RAIN_MODEL, REPORT, STAGES
from tests.stages.outputs import differences, inputs_of, outputs_of, process, simulate

FOLDER = Path(__file__).resolve().parent / "references"
INPUTS = "inputs"


def algorithms():
    monitoring = {"sampling": sampling.ALGORITHM, "screening": screening.ALGORITHM}
    return {stage.name: stage.algorithm for stage in STAGES} | monitoring


def _made_from(name):
    """A store does this stage again, or means to keep its results, when one of those has new ones."""
    names = [stage.name for stage in STAGES]
    stage = dict(zip(names, STAGES, strict=True)).get(name)
    if isinstance(stage, DayStage):
        return {*stage.after, *(("sums", PATTERN.name, RAIN_MODEL.name) if stage is PUBLISH else ())}
    if stage is None:
        return {*names[: names.index(PUBLISH.name) + 1], "sampling"} - {name}
    return {*names[: names.index(name)], *(("sampling", "screening") if stage is REPORT else ())}


def measure(source, store):
    found = {name: {"algorithm": number, "values": outputs_of(store, name)} for name, number in algorithms().items()}
    return found | {INPUTS: {"values": inputs_of(source)}}


def read(folder=FOLDER):
    return {path.stem: json.loads(path.read_text()) for path in folder.glob("*.json")}


def _moved(name, held, found):
    return differences(held[name]["values"], found[name]["values"]) if name in held else ["there is no reference"]


def _listed(moved):
    return "; ".join(moved[:8]) + (f"; and {len(moved) - 8} more" if len(moved) > 8 else "")


def refusal(name, held, found):
    """Why the reference may not be renewed, or None."""
    if name == INPUTS or name not in held:
        return None
    old, new = held[name]["algorithm"], found[name]["algorithm"]
    if new < old:
        return f"The algorithm number of {name} fell from {old} to {new}. Stores know {old}, so it may only rise."
    raised = [other for other in _made_from(name) & held.keys() if found[other]["algorithm"] > held[other]["algorithm"]]
    if new > old or any(_moved(other, held, found) for other in (INPUTS, *raised)):
        return None
    if moved := _moved(name, held, found):
        return (
            f"The results of {name} changed, but its algorithm number is still {old}, so stores would keep stale ones. "
            f"Undo the change, or raise the number and run `make references`. ({_listed(moved)})"
        )
    return None


def complaint(name, held, found):
    """What to do about a reference that is not that of today's code, or None."""
    if refused := refusal(name, held, found):
        return refused
    if name in held and held[name].get("algorithm") != found[name].get("algorithm"):
        return f"The algorithm number of {name} rose, but its reference was not renewed. Run `make references`."
    if not (moved := _moved(name, held, found)):
        return None
    if name in held and _moved(INPUTS, held, found):
        return (
            "The simulated inputs changed. Run `make references` with that change alone, since it would hide a change "
            f"to a stage. ({_listed(moved)})"
        )
    return f"The reference of {name} is out of date. Run `make references`. ({_listed(moved)})"


def renew(found, folder=FOLDER):
    """Write those that are out of date, unless any is refused. Returns the refusals."""
    held = read(folder)
    if refused := [why for name in found if (why := refusal(name, held, found))]:
        return refused
    for name, reference in found.items():
        if complaint(name, held, found):
            lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in reference["values"].items())
            number = f'"algorithm": {reference["algorithm"]}, ' if name != INPUTS else ""
            (folder / f"{name}.json").write_text(f'{{{number}"values": {{\n{lines}\n}}}}\n')
            print(f"Renewed the reference of {name}")
    for name in held.keys() - found.keys():
        (folder / f"{name}.json").unlink()
    return []


if __name__ == "__main__":
    import tests.conftest  # noqa: F401  (it clears the developer's settings from the environment)

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        source, store = simulate(Path(scratch, "source")), Path(scratch, "store")
        process(source, store)
        sys.exit("\n".join(renew(measure(source, store))) or None)
