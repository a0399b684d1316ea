"""Run the demo's part with recordings: a mixed one, its tracks, a correction, and the next meeting live."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rescorer.api.adapt import adapt
from rescorer.api.transcribe import transcribe
from rescorer.cli.demo import meetings
from rescorer.core.errors import clock
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.metrics.wer import score

WHISPER = "openai/whisper-base"  # It is a third of the usual model's download.


def transcribed(whisper: PathLike | None) -> tuple[list[str], list[Utterance]]:
    """Give the paragraphs that describe each step, and the results of Monday's tracks."""
    run = partial(transcribe, whisper=whisper or WHISPER, language="en")
    monday, tuesday = map(meetings.recording, meetings.RECORDED)
    names = meetings.packaged("names.txt").split()
    with tempfile.TemporaryDirectory() as scratch:
        memory = Path(scratch) / "memory"
        mixed = run(monday)
        tracks = run(monday, channels=True, glossary=names, memory=memory)
        adapt(meetings.said_on(monday.stem), memory)
        with tuesday.open("rb") as stream:
            live = run(stream, meeting=tuesday.stem, channels=True, memory=memory)
        without_memory = run(tuesday, channels=True)
    return [
        "Monday's meeting as one mixed recording, with no set-up.",
        *_describe(mixed),
        "Its two channels as a track for each speaker, with a list of names. The meeting goes into a memory.",
        *_describe(tracks),
        "The memory gets Monday's corrected transcript. Tuesday's meeting is then transcribed live, with no list.",
        *_describe(live),
        f"Without the memory: {_errors(without_memory)}.",
    ], tracks


def _describe(results: Sequence[Utterance]) -> list[str]:
    lines = (" ".join(filter(None, [clock(result.start or 0.0), result.speaker, result.text])) for result in results)
    return ["\n".join(lines), f"Word errors: {_errors(results)}."]


def _errors(results: Sequence[Utterance]) -> str:
    sides = results, meetings.said_on(results[0].meeting or "")
    heard, said = ([Utterance(text=" ".join(line.text or "" for line in side))] for side in sides)
    found = score(heard, said, normalise=True)
    return f"{found.errors} of {found.words} words"
