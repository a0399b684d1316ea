"""NIST CTM: `recording channel start duration word [confidence]`. The channel stands for the speaker."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from rescorer.errors import RescorerError
from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Utterance, timed_words
from rescorer_adapters import fields
from rescorer_adapters.fields import NUMBER, Word

_LINE = re.compile(rf"\S+\s+\S+\s+({NUMBER}|\*)\s+({NUMBER}|\*)\s+\S+(\s+({NUMBER}|NA|-)(\s+\S+){{0,2}})?")
_TAGS = re.compile(r"(?<!\\);.*")


def untagged(word: str) -> str:
    """SCTK lets a word carry tags after a semicolon, and escapes a real one."""
    return _TAGS.sub("", word).replace("\\;", ";") if ";" in word else word


def escaped(word: str) -> str:
    return word.replace(";", "\\;")


def _detect(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith(";;")]
    return 2 * sum(bool(_LINE.fullmatch(line)) for line in lines) > len(lines) and source.suffix != ".stm"


def _read(source: Source, _: Reading) -> Iterator[Item]:
    channels: dict[tuple[str, str], list[Word]] = defaultdict(list)
    skipping = False  # of the alternatives between <ALT_BEGIN> and <ALT_END>, the first is kept
    for number, line in source.lines():
        parts = line.split()
        if not parts or line.startswith(";;"):
            continue
        try:
            if len(parts) < 5:
                raise RescorerError("a CTM line needs recording, channel, start, duration and word")
            if parts[4].upper() in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
                skipping = parts[4].upper() == "<ALT>"
            elif not skipping and parts[4] != "@":
                start, duration = fields.number(parts[2]), fields.number(parts[3])
                confidence = fields.number(parts[5]) if len(parts) > 5 and parts[5] not in ("NA", "-") else None
                speaker = parts[7] if len(parts) > 7 else parts[1]
                speaker = f"{parts[0]}:{speaker}" if len(speaker) == 1 else speaker  # channel A is nobody's name
                channels[parts[0], parts[1]].append(
                    Word(untagged(parts[4]), start, start + duration, speaker, confidence)
                )
        except RescorerError as error:
            yield source.error(number, error)
    for (recording, channel), words in channels.items():
        for run in fields.by_pause(sorted(words, key=lambda word: word.start or 0)):
            yield fields.transcript(run, meeting=recording, extra={"channel": channel})


def channel_of(result: Utterance) -> str:
    return fields.one_field(str((result.extra or {}).get("channel") or fields.speaker_label(result) or 1))


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    rows = []
    for result, start, end in fields.written_spans(results):
        words = timed_words(replace(result, start=start, end=end))
        sure = [f" {value:.3f}" for value in result.confidences or ()] or [""] * len(words)
        for (word, begin, finish), confidence in zip(words, sure, strict=True):
            line = f"{begin:.3f} {round(finish, 3) - round(begin, 3):.3f} {escaped(word)}{confidence}\n"
            rows.append((fields.one_field(result.meeting), channel_of(result), begin, line))
    rows.sort(key=lambda row: row[:3])  # sclite needs this order
    return (f"{recording} {channel} {line}" for recording, channel, _, line in rows)


FORMAT = Format("ctm", _detect, _read, _write, suffixes=(".ctm",), priority=1)
