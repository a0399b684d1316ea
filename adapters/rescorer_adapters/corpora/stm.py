"""Read and write NIST STM: `recording channel speaker start end [<label>] text`."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.errors import RescorerError
from rescorer.core.marks import with_hidden_marks
from rescorer.core.records import Utterance
from rescorer.core.text.alternations import IGNORED
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import NUMBER
from rescorer_adapters.corpora import nist

_LINE = re.compile(rf"\S+\s+\S+\s+\S+\s+(?P<times>{NUMBER}\s+{NUMBER})(\s|$)")


def _utterances(parts: list[str], reading: Reading) -> Iterator[Utterance]:
    if len(parts) < 5:
        raise RescorerError("an STM line needs recording, channel, speaker, start and end")
    meeting, channel, speaker, start, end, *words = parts
    if words and words[0].startswith("<") and words[0].endswith(">"):
        words = words[1:]
    who = {"meeting": meeting, "speaker": speaker, "start": fields.number(start), "end": fields.number(end)}
    if " ".join(words).lower() != "ignore_time_segment_in_scoring":
        yield nist.marked_utterance(words, reading, {"channel": channel}, **who)
    elif reading.wanted == "references":
        yield with_hidden_marks(nist.marked_utterance([], reading, {"channel": channel}, **who), {IGNORED: True})


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    for number, line in nist.lines(source):
        yield from fields.guarded(source, number, _utterances, line.split(), reading)


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    rows = []
    for result, start, end in fields.written_spans(results):
        words = nist.written(result)
        # Otherwise the first word would be taken for a label.
        label = ["<o>"] if words and words[0].startswith("<") else []
        line = " ".join([fields.one_field(fields.speaker_label(result)), f"{start:.3f}", f"{end:.3f}", *label, *words])
        rows.append((fields.one_field(result.meeting), nist.channel_of(result), start, line))
    rows.sort(key=lambda row: row[:3])
    return (f"{recording} {channel} {line}\n" for recording, channel, _, line in rows)


def _detect(source: Source) -> bool:
    return nist.has_lines_like(source, _LINE.match)


FORMAT = Format(
    "stm",
    _detect,
    _read,
    _write,
    suffixes=(".stm",),
    by_line=True,
    is_sure=lambda source: nist.fits_every_line(source, _LINE.match),
)
