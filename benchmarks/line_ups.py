"""Load the recognisers of the three corpora, and replay line-ups of them as files or as a true stream."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from msgspec.structs import replace

import rescorer
from rescorer import Utterance

CORPORA = ("consultations", "earnings", "ami-systems")
NO_RECOGNISERS = ("ref", "rttm", "whisper-no-speakers")
# A recogniser is its own maker unless its name begins with one of these.
MAKERS = {
    "whisper": "OpenAI", "gpt": "OpenAI", "canary": "NVIDIA", "parakeet": "NVIDIA", "nemotron": "NVIDIA",
    "gemini": "Google", "google": "Google", "voxtral": "Mistral", "scribe": "ElevenLabs",
}  # fmt: skip
PAIR_STEP, THREE_STEP = 3, 7  # A line-up of `consultations` adds the recognisers this many places on in the alphabet.


def recognisers_of(folder: Path) -> list[str]:
    names = (path.name.removesuffix(".jsonl.gz") for path in folder.iterdir())
    return sorted(name for name in names if not name.startswith(NO_RECOGNISERS))


def maker_of(name: str) -> str:
    return next((maker for start, maker in MAKERS.items() if name.startswith(start)), "the rest")


@cache
def meetings_of(folder: Path, name: str) -> dict[str, list[Utterance]]:
    path = folder / name if (folder / name).exists() else folder / f"{name}.jsonl.gz"
    found: dict[str, list[Utterance]] = {}
    for utterance in rescorer.read(path):
        found.setdefault(utterance.meeting, []).append(utterance)
    return found


def records_of(folder: Path, name: str) -> list[Utterance]:
    return [utterance for meeting in meetings_of(folder, name).values() for utterance in meeting]


def consultation_line_ups(folder: Path, size: int) -> Iterator[list[str]]:
    """Take each recogniser in turn as the main one, as the data's own baseline does."""
    names = recognisers_of(folder)
    for place in range(len(names)):
        yield [names[(place + step) % len(names)] for step in (0, PAIR_STEP, THREE_STEP)[:size]]


def as_events(main: list[Utterance], others: dict[str, list[Utterance]]) -> list[Utterance]:
    """Order all recognisers' utterances as a stream would get them, each when it ends. Untimed ones come first."""
    events = [replace(u, extra={"source": name}) for name, records in others.items() for u in records] + main
    return sorted(events, key=lambda u: (u.meeting, u.end or 0.0))


def streamed(main: list[Utterance], others: dict[str, list[Utterance]], **choices: object) -> list[Utterance]:
    stream = rescorer.Stream(main="main", **choices)
    return [result for event in as_events(main, others) for result in stream.push(event)] + stream.close()
