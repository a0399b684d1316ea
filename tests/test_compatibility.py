"""Programs written against a release keep working. Each release's surface is stored once, by `surface.py`."""

import json
from importlib import import_module, metadata

import pytest
from packaging.requirements import Requirement

from support import ROOT
from surface import surface

RELEASES = sorted((ROOT / "tests/fixtures").glob("surface-*.json"))


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_release_is_pinned():
    assert [path.name for path in RELEASES] == [f"surface-0.{minor}.0.json" for minor in (1, 2, 3)]


@pytest.mark.parametrize("part", ["names", "comparison", "entry points"])
def test_names_stay(part, released, today):
    assert set(released[part]) <= set(today[part])


def test_arguments_keep_their_names_places_and_defaults(released, today):
    for path, before in released["callables"].items():
        now = today["callables"][path]
        positional = [argument for argument in before if argument["kind"] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, path
        assert all(argument in now for argument in before), path
        assert all(argument["default"] != "<required>" for argument in now if argument not in before), path


def test_commands_keep_their_flags(released, today):
    for command, before in released["commands"].items():
        now = today["commands"][command]
        for flag, was in before.items():
            assert (now[flag]["takes a value"], now[flag]["default"]) == (was["takes a value"], was["default"]), flag
            assert now[flag]["repeats"] >= was["repeats"] and now[flag]["required"] <= was["required"], flag
        assert not any(now[flag]["required"] for flag in now.keys() - before.keys()), command


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rescorer.files.formats", "rescorer.io.formats"),
        ("rescorer.errors", "rescorer.core.errors"),
        ("rescorer_adapters.fields", "rescorer_adapters.common.fields"),
    ],
)
def test_an_earlier_releases_path_gives_the_same_module(old, new):
    assert import_module(old) is import_module(new)


def test_the_core_depends_on_nothing_under_the_gpl():
    seen, waiting = set(), ["meeting-rescorer"]
    while waiting:
        found = metadata.distribution(waiting.pop())
        about = found.metadata
        licences = [about.get("License-Expression", ""), *about.get_all("Classifier", [])]
        assert not any("GPL" in licence for licence in licences), found.name
        requirements = map(Requirement, found.requires or [])
        needed = {r.name for r in requirements if not r.marker or r.marker.evaluate({"extra": ""})}
        waiting += needed - seen
        seen |= needed
    assert "numpy" in seen
