"""Read and write plain text, with an utterance per line, with or without `Speaker: ` in front."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.marks import REMOVED, marks_of
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.same_format.revision import Revision
from rescorer.io.same_format.running_text import line_break_of, rewritten
from rescorer.io.same_format.visible_text import PLAIN
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.transcripts.labels import labels_in, written_label
from rescorer_adapters.transcripts.prose import check_is_prose

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def is_text(source: Source) -> bool:
    return not (source.binary or source.is_json or any(map(_CONTROL.search, source.head)))


def _lines(source: Source, reading: Reading) -> list[str]:
    if reading.options.format is None and reading.wanted != "documents":
        check_is_prose(source)
    return list(filter(None, map(str.strip, source.text().split("\n"))))


def _texts(source: Source, reading: Reading) -> list[str]:
    lines = _lines(source, reading)
    labels = labels_in(lines)
    return [labels[line].text if line in labels else line for line in lines] if labels else lines


def read(source: Source, reading: Reading) -> Iterator[Item]:
    """Read the lines. One without a label continues the speaker."""
    lines = _lines(source, reading)
    labels, speaker = labels_in(lines), None
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        speaker, text = labels.get(line, (speaker, line))
        if text or following is None or following in labels:  # Otherwise the words are below the name.
            yield Utterance(speaker=speaker, text=" ".join(text.split()))


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    named = any(result.speaker for result in results)
    places = {name: place for place, name in enumerate(dict.fromkeys(result.meeting for result in results))}
    for result, _start, _end in sorted(fields.written_spans(results), key=lambda row: (places[row[0].meeting], row[1])):
        if not result.text and REMOVED in marks_of(result):
            continue
        label = [written_label(fields.speaker_label(result)) + ":"] if named else []
        yield " ".join([*label, *(result.text or "").split()]) + "\n"


def rewrite(text: str, revisions: Sequence[Revision], source: Source, _: Reading) -> str:
    def label(name: str) -> str:
        return f"{written_label(name)}: " if name else ""

    return rewritten([text], revisions, PLAIN, label, line_break_of(text))[0]


FORMAT = Format(
    "text",
    is_text,
    read,
    _write,
    suffixes=(".txt",),
    priority=-9,
    by_line=True,
    texts=_texts,
    rewrite=rewrite,
    is_sure=lambda _: False,
)
