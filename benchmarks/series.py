"""Measure what the memory learns from a real team's corrections, from meeting to meeting, and what that costs."""

import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from listening import compared
from long_meetings import HOUR
from rescorer import Memory, Utterance
from rescorer.adaptation.store import Entry
from rescorer.core.validation import encode
from speed import OURS, measure

CORRECTED_INTERVIEWS = 40
MEMORY_SIZES = (25, 250)
MEASURES = ("corrections", "made", "wrong", "unconfirmed")
Meeting = list[Utterance]


def names_of_series(bench: Bench, part: str) -> list[str]:
    return sorted(folder.name for folder in (bench.data / "series" / part).iterdir())


def meetings_in(series: Path) -> list[tuple[Meeting, Meeting]]:
    """Give each meeting as it was recognised and as it was corrected, by date."""
    files = sorted((series / "zoom").iterdir())
    return [(rescorer.read(file), rescorer.read(series / "corrected" / file.name)) for file in files]


def rescored_in_turn(meetings: Sequence[tuple[Meeting, Meeting | None]], memory: Path) -> list[Meeting]:
    """Rescore each meeting with the memory, and then give its correction to `adapt`."""
    results = []
    for heard, corrected in meetings:
        results.append(rescorer.rescore(heard, memory=memory))
        if corrected:
            rescorer.adapt(corrected, memory)
    return results


def measured(bench: Bench, results: Sequence[Meeting], meetings: Sequence[tuple[Meeting, Meeting]]) -> list[str]:
    """Use the measure that came with the data."""
    with patch.object(sys, "path", [str(bench.data.parent / "tools"), *sys.path]), patch.dict(sys.modules):
        sys.modules.pop("measure", None)  # The benchmarks have a module of that name too.
        tool = import_module("measure_corrections")
    sides = (results, *zip(*meetings, strict=True))
    figures = tool.measure(*([json.loads(encode(u)) for meeting in side for u in meeting] for side in sides))
    return [str(figures[name]) for name in MEASURES]


def corrections_made(bench: Bench, part: str = "test") -> None:
    table("A team's series", "Series", "Meetings", "Corrections", "Made already, %", "Wrong changes", "Unconfirmed")
    for name in names_of_series(bench, part):
        meetings = meetings_in(bench.data / "series" / part / name)
        with tempfile.TemporaryDirectory() as scratch:
            results = rescored_in_turn(meetings, Path(scratch) / "corrected")
            uncorrected = rescored_in_turn([(heard, None) for heard, _ in meetings], Path(scratch) / "uncorrected")
        half = len(meetings) // 2
        row(name, f"all {len(meetings)}", *measured(bench, results, meetings))
        row(name, "the second half", *measured(bench, results[half:], meetings[half:]))
        row(name, "with nothing corrected", *measured(bench, uncorrected, meetings))


def interviews(bench: Bench, part: str = "test") -> None:
    """Check that corrections do no harm where they are mostly of style."""
    sides = (bench.meetings(f"interviews/train/{name}.jsonl.gz") for name in ("whisper-turbo", "ref"))
    folder = bench.data / "interviews" / part
    heard, results = bench.meetings(f"interviews/{part}/whisper-turbo.jsonl.gz"), []
    with tempfile.TemporaryDirectory() as scratch:
        memory = Path(scratch) / "memory"
        rescored_in_turn(list(zip(*sides, strict=True))[:CORRECTED_INTERVIEWS], memory)
        for meeting in rescored_in_turn([(meeting, None) for meeting in heard], memory):
            results += meeting
    table(f"After {CORRECTED_INTERVIEWS} corrected interviews", "Clean WER", "With the memory", "Errors saved, %")
    before, after, _, interval = compared(folder, [u for meeting in heard for u in meeting], results)
    row(before, after, interval)


def speed(bench: Bench, part: str = "test") -> None:
    """Time an hour's meeting. The memories hold the other meetings of its series, over and over."""
    *earlier, (latest, _) = meetings_in(bench.data / "series" / part / names_of_series(bench, part)[0])
    hour = [replace(u, meeting="next") for u in latest if u.end - latest[0].start < HOUR]
    table(f"{(hour[-1].end - hour[0].start) / 60:.0f} minutes of a call", "Meetings in the memory", "Seconds", "MB")
    with tempfile.TemporaryDirectory() as scratch:
        rescorer.write(hour, file := Path(scratch) / "next.jsonl")
        rescored_in_turn(earlier, learned := Path(scratch) / "learned")
        for size in MEMORY_SIZES:
            store = Memory(memory := shutil.copytree(learned, Path(scratch) / str(size))).store
            copies = enumerate(islice(cycle(store.entries()), size - len(earlier)))
            store.put([Entry(f"copy {number}", *entry[1:]) for number, entry in copies])
            seconds, megabytes = measure(*OURS, "rescore", file, "--memory", memory, runs=3)
            row(size, seconds, round(megabytes))
