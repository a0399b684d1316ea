"""Read and write sclite's trn: `words (speaker-utterance)`. Sphinx's `words (id score)` is read too."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.corpora import nist

_ID = re.compile(r"(?<!\S)\((?P<id>[^\s()]+)(?: -?\d+)?\)$")
_SPEAKER = re.compile(r"([^-_]+)[-_].")
NEARLY_ALL = 0.8


def _detect(source: Source) -> bool:
    """Detect lines that end in an id, which `(laughs)` and `(00:11)` are not."""
    head = [line for line in source.head if not line.startswith(nist.COMMENT)]
    ids = {match["id"] for match in map(_ID.search, head) if match}
    ids = {name for name in ids if re.search(r"[\d_]", name) and re.search(r"[A-Za-z_-]", name) and ":" not in name}
    return bool(ids) and len(ids) >= min(NEARLY_ALL * len(head), max(len(head) - 1, 2))


def _utterances(line: str, reading: Reading) -> Iterator[Utterance]:
    if not (match := _ID.search(line)):
        raise RescorerError("a trn line ends with its id in parentheses")
    words = [word for word in line[: match.start()].split() if word not in ("<s>", "</s>")]
    speaker = _SPEAKER.match(match["id"])
    yield nist.marked_utterance(words, reading, {}, id=match["id"], speaker=speaker and speaker[1])


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    for place, (number, line) in enumerate(nist.lines(source)):
        is_title = place == 0 and not _ID.search(line) and len(source.head) > 2 and _detect(source)
        if is_title:
            log.warning("%s:%d: left out %s, which has no id", source.name, number, quoted(line))
        else:
            yield from fields.guarded(source, number, _utterances, line, reading)


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    for number, result in enumerate(results, 1):
        name = re.sub(r"[()]", "_", fields.one_field(result.id, f"utterance-{number}"))
        yield " ".join([*nist.written(result), f"({name})"]) + "\n"


FORMAT = Format("trn", _detect, _read, _write, suffixes=(".trn",), priority=2, by_line=True)
