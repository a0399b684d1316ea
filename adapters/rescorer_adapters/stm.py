"""NIST STM: `recording channel speaker start end [<label>] text`."""

import re
from collections.abc import Iterator, Sequence

from rescorer.errors import RescorerError
from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters import fields
from rescorer_adapters.ctm import channel_of, escaped, untagged
from rescorer_adapters.fields import NUMBER

_LINE = re.compile(rf"\S+\s+\S+\s+\S+\s+{NUMBER}\s+{NUMBER}(\s|$)")
_ALTERNATION = re.compile(r"(?<!\S)\{ ([^{}/]*)/ [^{}]*\}")
_MARKUP = ("{", "}", "@")


def _detect(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith(";;")]
    return 2 * sum(bool(_LINE.match(line)) for line in lines) > len(lines)


def _utterances(parts: list[str]) -> Iterator[Utterance]:
    """Of `{ um / uh }`, the first alternative is kept."""
    if len(parts) < 5:
        raise RescorerError("an STM line needs recording, channel, speaker, start and end")
    meeting, channel, speaker, start, end, *words = parts
    if words and words[0].startswith("<") and words[0].endswith(">"):
        words = words[1:]
    text = _ALTERNATION.sub(r"\1", " ".join(words))
    if text.lower() != "ignore_time_segment_in_scoring":
        text = " ".join(w[1:] if w[0] == "\\" and w[1:] in _MARKUP else untagged(w) for w in text.split() if w != "@")
        yield Utterance(
            meeting=meeting,
            speaker=speaker,
            start=fields.number(start),
            end=fields.number(end),
            text=text,
            extra={"channel": channel},
        )


def _read(source: Source, _: Reading) -> Iterator[Item]:
    for number, line in source.lines():
        if line and not line.startswith(";;"):
            yield from fields.guarded(source, number, _utterances, line.split())


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    rows = []
    for result, start, end in fields.written_spans(results):
        words = ["\\" + word if word in _MARKUP else escaped(word) for word in (result.text or "").split()]
        label = ["<o>"] if words and words[0].startswith("<") else []  # or the first word would be taken for one
        line = " ".join([fields.one_field(fields.speaker_label(result)), f"{start:.3f}", f"{end:.3f}", *label, *words])
        rows.append((fields.one_field(result.meeting), channel_of(result), start, line))
    rows.sort(key=lambda row: row[:3])
    return (f"{recording} {channel} {line}\n" for recording, channel, _, line in rows)


FORMAT = Format("stm", _detect, _read, _write, suffixes=(".stm",))
