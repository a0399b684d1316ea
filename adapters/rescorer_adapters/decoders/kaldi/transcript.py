"""Read and write Kaldi's `text`, whose lines have an utterance's key and its words."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.decoders.kaldi.nbest import costs_beside
from rescorer_adapters.decoders.kaldi.tables import Tables, integer_rows, keyed_lines, table

_KEY = re.compile(r"(?![A-Z]\d$|\d+(st|nd|rd|th|s)$)(?=\S*\d)(?=\S*[A-Za-z_-])[\w.-]{2,}")  # Q1 and 2nd are no keys.
# Times or a matrix in place of words.
_TIMED = re.compile(r"\S+\s+(\S+\s+)?[\[(]?(\d+:\d\d|-?\d+\.\d+\s+-?\d|\[\s)")


def _detect(source: Source) -> bool:
    keys = [line.split()[0] for line in source.head]
    if not keys or len(set(keys)) < len(keys) or any(key.endswith(":") for key in keys):
        return False
    if source.filename.lower() == "text" and (source.find("utt2spk") or source.find("segments")):
        return True
    if _are_listed(keys, source):
        return True
    return all(map(_KEY.fullmatch, keys)) and 2 * sum(bool(_TIMED.match(line)) for line in source.head) <= len(keys)


def _are_listed(keys: list[str], source: Source) -> bool:
    """Tell whether a table beside the file lists all the keys.

    Then even keys that read as words, such as `ua`, count.
    """
    tables = (source.find("segments"), source.find("utt2spk"), costs_beside(source, "lm"))
    return any(table(file).keys() >= set(keys) for file in tables if file and not file.binary)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    tables = Tables(source, reading)
    if reading.options.format is None and not tables.words and _looks_like_ids(source):
        advice = "give their table with --words, or read them as words with --from kaldi-text"
        raise source.error(None, f"its lines hold numbers alone, like the ids of words or tokens; {advice}")
    return keyed_lines(source, tables)


def _looks_like_ids(source: Source) -> bool:
    """Tell whether the lines hold word ids. People do sometimes say a number, or a row of digits."""
    return any(sum(len(value) > 1 for value in row) > 1 for row in integer_rows(source))


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    return (" ".join([fields.one_field(result.id), *(result.text or "").split()]) + "\n" for result in results)


FORMAT = Format("kaldi-text", _detect, _read, _write, priority=-1, by_line=True, is_sure=lambda _: False)
