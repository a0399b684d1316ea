"""Plain text, an utterance a line, with or without `Speaker: ` in front."""

import re
from collections.abc import Iterator, Sequence

from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters import fields

_LABEL = re.compile(r"([^\s:<][^:<]{0,59}?)\s*:(?:\s+|$)(.*)", re.DOTALL)
NAME_WORDS = 5  # more before a colon is a sentence
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def labelled(line: str) -> tuple[str, str] | None:
    """The speaker and text of `Speaker: text`."""
    match = _LABEL.fullmatch(line)
    return (match[1], match[2]) if match and len(match[1].split()) <= NAME_WORDS else None


def _detect(source: Source) -> bool:
    markup = source.head and source.head[0].lower().startswith(("<?xml", "<!doctype", "<html", "%pdf"))
    return not (source.binary or source.is_json or markup or any(map(_CONTROL.search, source.head)))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    """Labels count when most lines have one; a line without one then continues the speaker."""
    lines = [line for _, line in source.lines() if line]
    labels = [labelled(line) for line in lines]
    named, speaker = 2 * sum(label is not None for label in labels) > len(lines), None
    for line, label in zip(lines, labels, strict=True):
        if named and label:
            speaker, line = label
        yield Utterance(speaker=speaker, text=" ".join(line.split()))


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    named = any(result.speaker for result in results)
    places = {name: place for place, name in enumerate(dict.fromkeys(result.meeting for result in results))}
    for result, _start, _end in sorted(fields.written_spans(results), key=lambda row: (places[row[0].meeting], row[1])):
        parts = re.sub("[:<]", " ", fields.speaker_label(result) or "").split() or ["unknown"]
        speaker = (" " if len(parts) <= NAME_WORDS else "_").join(parts)[:60]
        yield " ".join([*([speaker + ":"] if named else []), *(result.text or "").split()]) + "\n"


FORMAT = Format("text", _detect, _read, _write, suffixes=(".txt",), priority=-9)
