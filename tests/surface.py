"""The public surface of the installed package, as JSON. Run it on a release to store that release's fixture."""

import dataclasses
import inspect
import json
from importlib import import_module
from importlib.metadata import distribution

import typer

import rescorer
from rescorer.cli.main import app

METHODS = {
    "Model": "load save export_arpa describe",
    "Memory": "describe forget keep_text_only export_arpa",
    "Stream": "push poll close results __enter__ __exit__",
    "Scorer": "score",
}
NOT_CONSTRUCTED = ("Model", "Scorer", "RescorerError")
OUTSIDE_THE_ROOT = (
    "rescorer.files.formats:Format",
    "rescorer.files.formats:Reading",
    "rescorer.files.formats:ReadOptions",
    "rescorer.files.source:Source",
    "rescorer.records:Utterance",
    "rescorer.errors:quoted",
    "rescorer_adapters.fields:each_json",
    "rescorer_adapters.whisper_beam:utterances_from",
    "rescorer_adapters.vosk:VoskChannel",
    "rescorer_adapters.vosk:VoskChannel.event",
    "rescorer_adapters.pocketsphinx:utterance_from",
    "rescorer_adapters.pitch:with_pitch",
)


def resolved(path):
    module, _, names = path.partition(":")
    found = import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def plain(default):
    """A default as JSON. Of those that JSON cannot hold, only that there is one."""
    if default is inspect.Parameter.empty:
        return "<required>"
    if isinstance(default, tuple):
        return list(default)
    return default if isinstance(default, str | int | float | None) else "<optional>"


def arguments(callable_):
    parameters = inspect.signature(callable_).parameters.values()
    return [{"name": p.name, "kind": p.kind.name, "default": plain(p.default)} for p in parameters]


def callables():
    paths = [f"rescorer:{name}" for name in rescorer.__all__ if name not in NOT_CONSTRUCTED]
    paths += [f"rescorer:{name}.{method}" for name, methods in METHODS.items() for method in methods.split()]
    return {path: arguments(resolved(path)) for path in (*paths, *OUTSIDE_THE_ROOT)}


def flags(command):
    """By each spelling of an option, or an argument's place: whether it is needed, takes a value, and repeats."""
    found, place = {}, 0
    for item in command.params:
        spellings = [*item.opts, *item.secondary_opts]
        if item.param_type_name == "argument":
            place += 1
            spellings = [f"argument {place}"]
        for spelling in spellings:
            found[spelling] = {
                "required": item.required,
                "takes a value": not getattr(item, "is_flag", False),
                "repeats": item.multiple or item.nargs == -1,
                "default": plain(item.default),
            }
    return found


def surface():
    root = typer.main.get_command(app)
    comparison = resolved("rescorer.evaluation.wer:Comparison")
    return {
        "names": sorted(rescorer.__all__),
        "callables": callables(),
        "comparison": [field.name for field in dataclasses.fields(comparison)],
        "commands": {"": flags(root)} | {name: flags(command) for name, command in root.commands.items()},
        "entry points": sorted(
            f"{point.group}:{point.name}" for point in distribution("meeting-rescorer").entry_points
        ),
    }


if __name__ == "__main__":
    print(json.dumps(surface()))
