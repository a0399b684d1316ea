"""Read Kaldi's tables, such as `words.txt` and `segments`, which the options name or which lie beside the input."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Seconds, Utterance, moved
from rescorer.io.folders import open_file
from rescorer.io.formats import Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import STRUCTURAL

ALIGNMENTS = "this archive holds integer vectors (alignments), not lattices or words"
_COMPANIONS = frozenset(
    ["segments", "utt2spk", "spk2utt", "wav.scp", "feats.scp", "cmvn.scp", "utt2dur",
     "utt2num_frames", "reco2file_and_channel", "spk2gender", "frame_shift", "num_jobs"]
)  # fmt: skip


_SYMBOL = re.compile(r"\S+\s+\d+")
_SCRIPT = re.compile(r"\S+\s+(\S+:\d+|\S+\.(wav|flac|sph|ark)|.*\|)")
_ALIGNMENTS = re.compile(r"(?<![a-z])ali(?![a-z])")
HELD_FRAMES = 0.3  # If more than this share of ids equal the one before, they count frames and not words.


def _is_symbols(source: Source) -> bool:
    return source.filename.lower() in ("words.txt", "phones.txt") and all(map(_SYMBOL.fullmatch, source.head))


def is_table(source: Source) -> bool:
    named = source.filename.lower() in _COMPANIONS or source.suffix in (".tra", ".log", ".scp", ".wav", ".flac")
    return named or _is_symbols(source)


def integer_rows(source: Source) -> list[list[str]]:
    """Return the values of the first lines, if each has a key and then only whole numbers."""
    rows = [line.split()[1:] for line in source.head]
    return rows if any(rows) and all(value.isdigit() for row in rows for value in row) else []


def is_alignments(source: Source) -> bool:
    pairs = [pair for row in integer_rows(source) for pair in pairwise(row)]
    named = _ALIGNMENTS.search(source.filename.lower()) is not None
    return bool(pairs) and (named or sum(a == b for a, b in pairs) > max(HELD_FRAMES * len(pairs), 3))


def lookalike(source: Source) -> str | None:
    """Recognise Kaldi's other archives and tables, whose lines also begin with a key."""
    if (
        source.head
        and all(map(_SCRIPT.fullmatch, source.head))
        and not any(re.search(r"\s\d+:\d+$", x) for x in source.head)
    ):
        return "this is a Kaldi script file, which only points to archives or audio; name the archive itself"
    if is_alignments(source):
        return ALIGNMENTS
    if source.head and (source.filename.lower() in _COMPANIONS or _is_symbols(source)):
        return "this is one of Kaldi's tables; name the lattices or the text that lie beside it"
    return None


class Row(NamedTuple):
    line: int
    values: list[str]  # The fields after the key.


def table(source: Source) -> dict[str, Row]:
    return {parts[0]: Row(number, parts[1:]) for number, line in source.lines() if (parts := line.split())}


def next_key(data: bytes, marker: bytes, after: int) -> int:
    """Find where the key before a binary archive's next `marker` starts, to read on past a damaged entry."""
    following = data.find(marker, after)
    name = re.search(rb"[!-~]*\Z", data[max(following - 1000, after) : following]) if following >= 0 else None
    return following - len(name[0]) if name else len(data)


def _parsed(source: Source, shape: str, entry: Callable[..., tuple[Any, Any]]) -> dict[Any, Any]:
    table: dict[Any, Any] = {}
    for number, line in source.lines():
        try:
            table.update([entry(*line.split())] if line else [])
        except (TypeError, ValueError):
            raise source.error(number, f"expected `{shape}`, not {quoted(line)}") from None
    return table


class Segment(NamedTuple):
    recording: str
    start: Seconds
    end: Seconds | None
    channel: str | None


def _segment(key: str, recording: str, start: str, end: str, channel: str | None = None) -> tuple[str, Segment]:
    return key, Segment(
        recording, fields.number(start), None if fields.number(end) < 0 else fields.number(end), channel
    )


class Tables:
    def __init__(self, source: Source | None, reading: Reading, folders: tuple[str, ...] = ("",)) -> None:
        self.source, self.reading, self.folders = source, reading, folders

    def _load(self, name: str, shape: str, entry: Callable[..., tuple[Any, Any]]) -> dict[Any, Any]:
        options = self.reading.options
        if given := getattr(options, name.removesuffix(".txt"), None):
            table_file: Source | None = open_file(given, options.encoding)
        else:
            places = [(self.source, folder) for folder in self.folders]
            if name == "reco2file_and_channel" and options.segments:
                places.insert(0, (open_file(options.segments, options.encoding), ""))
            table_file = next(filter(None, (source.find(folder + name) for source, folder in places if source)), None)
        if table_file is None:
            return {}
        if table_file.name not in self.reading.shared:
            self.reading.shared[table_file.name] = _parsed(table_file, shape, entry)
        return self.reading.shared[table_file.name]

    @cached_property
    def words(self) -> dict[int, str]:
        return self._load("words.txt", "word id", lambda word, index: (int(index), word))

    @cached_property
    def segments(self) -> dict[str, Segment]:
        return self._load("segments", "utterance recording start end", _segment)

    @cached_property
    def speakers(self) -> dict[str, str]:
        return self._load("utt2spk", "utterance speaker", lambda key, speaker: (key, speaker))

    @cached_property
    def channels(self) -> dict[str, tuple[str, str]]:
        """Map each recording to its file, which is the meeting, and its channel.

        Each side of a call is one recording.
        """
        return self._load(
            "reco2file_and_channel", "recording file channel", lambda key, file, side: (key, (file, side))
        )

    def lists(self, keys: Iterable[str]) -> bool:
        """Tell whether these are the keys of utterances."""
        return all(key in self.segments or key in self.speakers for key in keys)

    def preloaded(self) -> "Tables":
        """Load the tables now, so that a broken one fails its file once, and not each utterance."""
        _ = self.words, self.segments, self.speakers, self.channels
        return self

    def word(self, index: int) -> str:
        """Look up a word by its id. Epsilon and silence give the empty word."""
        if index == 0:
            return ""
        if not self.words:
            raise MissingWords("the words are ids, and there is no words.txt beside the file; name it with --words")
        if index not in self.words:
            raise RescorerError(f"word id {index} is not in words.txt")
        word = self.words[index]
        return "" if word.lower() in STRUCTURAL or word == "#0" else word

    def placed(self, record: Utterance, meeting: str | None = None) -> Utterance:
        """Put a record whose times count from its own start on its recording's clock.

        Without `segments`, a timed utterance is a recording of its own, as it is to Kaldi.
        """
        key = record.id or ""
        record.speaker = self.speakers.get(key, record.speaker)
        if key in self.segments:
            recording, start, end, channel = self.segments[key]
            record.meeting, channel = self.channels.get(recording, (recording, channel))
            if channel is not None:
                record.speaker, record.extra = record.speaker or f"{record.meeting}:{channel}", {"channel": channel}
            return self.shifted(record, start, end)
        if self.segments:
            log.warning("utterance %s is not in `segments`", quoted(key))
        timed = record.lattice.times if record.lattice else any(h.times for h in record.hypotheses or ())
        if timed and not self.segments and not self.reading.shared.get("told of segments"):
            self.reading.shared["told of segments"] = True
            log.info("without `segments`, each utterance is a recording of its own, and has no context")
        record.meeting = key if timed else record.meeting or meeting
        return record

    @staticmethod
    def shifted(record: Utterance, start: Seconds | None, end: Seconds | None) -> Utterance:
        record.start, record.end, offset = start, end, start or 0.0
        lattice = record.lattice
        if lattice and lattice.times:
            lattice.times = [round(time + offset, 4) for time in lattice.times]
            if lattice.decoder_model and end is not None:  # PocketSphinx's last word has no end of its own.
                lattice.times[lattice.end] = max(lattice.times[lattice.end], end)
        for h in record.hypotheses or ():
            h.times = moved(h.times, offset)
        return record


def keyed_lines(source: Source, tables: Tables) -> Iterator[Utterance]:
    """Read lines of a key and words, or of a key and the words' ids."""
    ids = bool(integer_rows(source)) and (bool(tables.words) or source.suffix in (".tra", ".int"))
    try:
        for key, *words in (line.split() for _, line in source.lines() if line):
            words = [tables.word(int(word)) for word in words] if ids else words
            yield tables.placed(Utterance(id=key, text=" ".join(filter(None, words))))
    except (MissingWords, RescorerError) as error:
        raise source.error(None, error) from None


class MissingWords(Exception):
    """The word table is missing. Unlike other errors, this one costs the whole file, and is reported once."""
