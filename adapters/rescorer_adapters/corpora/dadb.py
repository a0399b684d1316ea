"""Read ICSI MRDA's `.dadb` files, with the dialog acts that the MRDA project labelled (Shriberg et al. 2004)."""

import re
from collections.abc import Iterator

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import NUMBER
from rescorer_adapters.common.words import Word, transcript

_LINE = re.compile(rf"{NUMBER},{NUMBER},\w+-\w+_\d+_\d+,")
_ACTS = {"s": "statement", "b": "backchannel", "fg": "floor", "fh": "floor", "h": "floor", "%": "disruption"}


def act_of(label: str) -> str | None:
    """Map the last part of a compound label to one of five classes. Unlabelled speech and non-speech have none."""
    last = re.split(r"[|:]", label)[-1]
    if "%" in last:
        return "disruption"
    general = re.split(r"[.^]", last)[0]
    return "question" if general.startswith("q") else _ACTS.get(general)


def _words(field: str) -> Iterator[Word]:
    for item in filter(None, field.split("|")):
        start, end, text = item.split("+", 2)
        text = text.strip("{}<>").replace("o_k", "okay")
        if not text.startswith("@"):  # Spelled letters are joined by underscores.
            times = (None, None) if start.startswith("X") else (fields.number(start), fields.number(end))
            yield Word(text.replace("_", " "), *times)


def _utterances(parts: list[str]) -> Iterator[Utterance]:
    if len(parts) < 8:
        raise RescorerError("a .dadb line needs at least 8 comma-separated fields")
    if words := list(_words(parts[4])):
        start, end, meeting = fields.number(parts[0]), fields.number(parts[1]), parts[2].partition("-")[0]
        yield transcript(
            words, id=parts[2], meeting=meeting, speaker=parts[7], start=start, end=end, act=act_of(parts[5])
        )


def _read(source: Source, _: Reading) -> Iterator[Item]:
    for number, line in source.lines():
        if line:
            yield from fields.guarded(source, number, _utterances, [part.strip() for part in line.split(",")])


FORMAT = Format(
    "dadb",
    lambda source: any(map(_LINE.match, source.head[:5])),
    _read,
    suffixes=(".dadb",),
    priority=2,
    companion=lambda source: source.suffix == ".trans",
)
