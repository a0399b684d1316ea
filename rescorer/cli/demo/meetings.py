"""Define the demo's made-up meetings, and what made-up recognisers heard of them."""

import math
import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from rescorer.core.records import Hypothesis, TimeSpan, Utterance, even_times

SECONDS_PER_WORD = PAUSE = 0.3
RECORDED = ("monday", "tuesday")  # Each has a script, and a recording with a channel for each speaker.
_CHOICE = re.compile(r"\{(=?)(.*?)\}")


class ScriptLine(NamedTuple):
    said: Utterance
    versions: list[str]  # There is one for each part of the script's `{right|other|other}`.
    marked: bool  # The script marks it with `=`.


def packaged(name: str) -> str:
    return files("rescorer.cli.demo").joinpath(name).read_text()


def _script(name: str, meeting: str) -> Iterator[ScriptLine]:
    start = 0.0
    for number, line in enumerate(packaged(name).splitlines(), 1):
        speaker, _, text = line.partition(": ")
        choice = _CHOICE.search(text)
        versions = [_CHOICE.sub(words, text) for words in choice[2].split("|")] if choice else [text]
        end = round(start + SECONDS_PER_WORD * len(versions[0].split()), 2)
        said = Utterance(id=f"u{number}", meeting=meeting, speaker=speaker, start=start, end=end, text=versions[0])
        yield ScriptLine(said, versions, bool(choice and choice[1]))
        start = round(end + PAUSE, 2)


def _times(text: str, said: Utterance) -> list[TimeSpan]:
    return [(round(a, 2), round(b, 2)) for a, b in even_times(len(text.split()), said.start or 0, said.end or 0)]


def _lines_of(name: str) -> list[Utterance]:
    lines = (line.split(": ") for line in packaged(name).splitlines())
    return [Utterance(speaker=speaker, text=text) for speaker, text in lines]


def earlier() -> list[Utterance]:
    return _lines_of("earlier.txt")


def said_on(day: str) -> list[Utterance]:
    return [replace(line, meeting=day) for line in _lines_of(f"{day}.txt")]


def recording(day: str) -> Path:
    return Path(__file__).with_name(f"{day}.opus")


def two_recognisers() -> tuple[list[Utterance], list[Utterance], list[Utterance]]:
    """Return what was said, and what each recogniser wrote, from the script's `{said|main|second}`."""
    said, main, second = [], [], []
    for line in _script("recognisers.txt", "made-up call"):
        _, by_main, by_second = line.versions if len(line.versions) > 1 else line.versions * 3
        said.append(line.said)
        main.append(replace(line.said, text=by_main))
        second.append(replace(line.said, text=by_second))
    return said, main, second


def one_decoder() -> tuple[list[Utterance], list[Utterance]]:
    """Return what was said, and N-best lists.

    Of the script's `{right|wrong}`, wrong ranks first unless it is marked.
    """
    said, lists = [], []
    for line in _script("lists.txt", "made-up meeting"):
        ranked = line.versions if line.marked else [*line.versions[1::-1], *line.versions[2:]]
        hypotheses = [
            Hypothesis(text, _times(text, line.said), score=-round(50 + 2 * math.log1p(rank), 2))
            for rank, text in enumerate(ranked)
        ]
        said.append(line.said)
        lists.append(replace(line.said, text=None, hypotheses=hypotheses))
    return said, lists
