"""Kaldi's tables: `words.txt`, `segments` and `utt2spk`, as named in the options or found beside the input."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from rescorer.errors import RescorerError, log, quoted
from rescorer.files.folders import open_file
from rescorer.files.formats import Reading
from rescorer.files.source import Source
from rescorer.records import Seconds, Utterance
from rescorer_adapters import fields
from rescorer_adapters.fields import STRUCTURAL

_COMPANIONS = frozenset(
    ["words.txt", "phones.txt", "segments", "utt2spk", "spk2utt", "wav.scp", "feats.scp", "cmvn.scp", "utt2dur",
     "utt2num_frames", "reco2file_and_channel", "spk2gender", "frame_shift", "num_jobs"]
)  # fmt: skip


def is_table(source: Source) -> bool:
    return source.filename.lower() in _COMPANIONS or source.suffix in (".tra", ".log", ".scp", ".wav", ".flac")


class Row(NamedTuple):
    line: int
    values: list[str]  # the fields after the key


def table(source: Source) -> dict[str, Row]:
    return {parts[0]: Row(number, parts[1:]) for number, line in source.lines() if (parts := line.split())}


def next_key(data: bytes, marker: bytes, after: int) -> int:
    """Where the key before a binary archive's next `marker` starts, to read on past a damaged entry; or the end."""
    following = data.find(marker, after)
    name = re.search(rb"[!-~]*\Z", data[max(following - 1000, after) : following]) if following >= 0 else None
    return following - len(name[0]) if name else len(data)


def _parsed(source: Source, shape: str, entry: Callable[..., tuple[Any, Any]]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for number, line in source.lines():
        try:
            found.update([entry(*line.split())] if line else [])
        except (TypeError, ValueError):
            raise source.error(number, f"expected `{shape}`, not {quoted(line)}") from None
    return found


def _segment(key: str, recording: str, start: str, end: str, channel: str = "") -> tuple[str, tuple]:
    return key, (recording, fields.number(start), None if fields.number(end) < 0 else fields.number(end))


class Tables:
    def __init__(self, source: Source | None, reading: Reading, folders: tuple[str, ...] = ("",)) -> None:
        self.source, self.reading, self.folders = source, reading, folders

    def _load(self, name: str, shape: str, entry: Callable[..., tuple[Any, Any]]) -> dict[Any, Any]:
        options = self.reading.options
        if given := getattr(options, name.removesuffix(".txt")):
            found: Source | None = open_file(given, options.encoding)
        else:
            beside = (self.source.find(folder + name) for folder in self.folders if self.source)
            found = next(filter(None, beside), None)
        if found is None:
            return {}
        if found.name not in self.reading.shared:
            self.reading.shared[found.name] = _parsed(found, shape, entry)
        return self.reading.shared[found.name]

    @cached_property
    def words(self) -> dict[int, str]:
        return self._load("words.txt", "word id", lambda word, index: (int(index), word))

    @cached_property
    def segments(self) -> dict[str, tuple[str, Seconds, Seconds | None]]:
        return self._load("segments", "utterance recording start end", _segment)

    @cached_property
    def speakers(self) -> dict[str, str]:
        return self._load("utt2spk", "utterance speaker", lambda key, speaker: (key, speaker))

    def preloaded(self) -> "Tables":
        """A broken table then fails its file once, and not each utterance."""
        _ = self.words, self.segments, self.speakers
        return self

    def word(self, index: int) -> str:
        """The empty word for epsilon and for silence."""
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
            record.meeting, start, end = self.segments[key]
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
            if lattice.decoder_model and end is not None:  # PocketSphinx's last word has no end of its own
                lattice.times[lattice.end] = max(lattice.times[lattice.end], end)
        for h in record.hypotheses or ():
            h.times = h.times and [(round(a + offset, 4), round(b + offset, 4)) for a, b in h.times]
        return record


class MissingWords(Exception):
    """Unlike other errors, this one costs the whole file, and is said once."""
