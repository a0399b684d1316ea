"""Kaldi's `text`: an utterance's key, and its words."""

import re
from collections.abc import Iterator, Sequence

from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters import fields
from rescorer_adapters.kaldi.tables import Tables

_KEY = re.compile(r"(?=\S*\d)(?=\S*[A-Za-z_-])[\w.-]{2,}")


def _detect(source: Source) -> bool:
    keys = [line.split()[0] for line in source.head]
    if not keys or len(set(keys)) < len(keys) or any(key.endswith(":") for key in keys):
        return False
    named = source.filename.lower() == "text" and bool(source.find("utt2spk") or source.find("segments"))
    return named or all(map(_KEY.fullmatch, keys))


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    tables = Tables(source, reading)
    for _, line in source.lines():
        if line:
            key, *words = line.split()
            yield tables.placed(Utterance(id=key, text=" ".join(words)))


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    return (" ".join([fields.one_field(result.id), *(result.text or "").split()]) + "\n" for result in results)


FORMAT = Format("kaldi-text", _detect, _read, _write, priority=-1)
