"""Join the test calls end to end into one long meeting, for measuring speed."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from msgspec.structs import replace

import rescorer
from bench import Bench
from rescorer import Utterance
from rescorer.combination.screening import moved
from rescorer.metrics.pairing import in_spoken_order

HOUR = 3600.0
PAUSE = 10.0  # The calls are this many seconds apart.


def by_meeting(records: list[Utterance]) -> list[Utterance]:
    return sorted(in_spoken_order(records), key=lambda u: u.meeting)


def long_meeting(
    bench: Bench, names: list[str], hours: float, change: Callable[[list[Utterance]], list[Utterance]] = list
) -> list[Path]:
    """Write each recogniser's version of the meeting, cut off after some hours, and return the files."""
    systems = [by_meeting(rescorer.read(bench.data / "earnings/test" / name)) for name in names]
    offsets, clock = {}, 0.0
    for meeting, records in groupby(systems[0], lambda u: u.meeting):
        offsets[meeting], clock = clock, clock + max(u.end for u in records) + PAUSE
    files = [bench.work / f"long-{name}.jsonl" for name in names]
    for file, records in zip(files, systems, strict=True):
        joined = [replace(moved(u, offsets[u.meeting]), meeting="long") for u in records]
        rescorer.write(change([u for u in joined if u.end < hours * HOUR]), file)
    return files
