"""Hold one recorded meeting, and replay its records in order."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TypeVar

from msgspec.structs import replace

from rescorer.core import validation
from rescorer.core.errors import OnError, RescorerError, fail
from rescorer.core.marks import TRACK
from rescorer.core.records import Utterance, stored_name
from rescorer.io import jsonl
from rescorer.io.jsonl import Packed
from rescorer.io.source import Source

T = TypeVar("T")
_GENERIC = re.compile(
    r"((audio|meeting|saved|closed)[ _-])*"
    r"(transcript(ion)?|captions?|subtitles|output|out|results?|response|audio|recording)",
    re.IGNORECASE,
)


@dataclass
class Recording:
    """Holds one meeting's records, which are not yet decoded."""

    name: str
    series: str | None = None
    records: list[Packed | Utterance] = field(default_factory=list)
    source: str = ""  # The recogniser's name, if there are others.
    # Other recognisers' versions of the meeting, by name.
    others: "dict[str, Recording]" = field(default_factory=dict)
    file: PurePath | None = None  # Set if the meeting is named after its file.
    speakers: "Recording | None" = None
    audio: tuple[Path, ...] = ()  # one file, or a track for each speaker

    def mark_tracks(self) -> None:
        """If the meeting comes from several files, make each of them a track."""
        if len({record.file for record in self.records if isinstance(record, Packed)}) > 1:
            self.records = [_on_file_track(record) if isinstance(record, Packed) else record for record in self.records]

    @property
    def named_series(self) -> str | None:
        return next((header.series for header in map(_header, self.records) if header.series), self.series)

    @property
    def stored_name(self) -> str:
        """Name the meeting for a memory, regardless of other inputs.

        A file with a generic name goes by its folder too.
        """
        first, name = self.records[0], self.name
        if self.file:
            name = Source(str(self.file), bytes).stem
            if _GENERIC.fullmatch(name):
                return f"{PurePath(os.path.abspath(self.file)).parent.name}/{name}"
        return stored_name(name, first.json if isinstance(first, Packed) else validation.encode(first))

    def speaker_events(self, on_error: OnError = fail) -> Iterator[Utterance]:
        """Yield the `speaker` events of a stream's log."""
        events = [record for record in self.records if _header(record).event == "speaker"]
        return self._unpacked(events, on_error, kinds=("speaker",))

    def utterances(self, on_error: OnError = fail) -> list[Utterance]:
        return [utterance for utterance in self.replay(on_error) if utterance.event is None]

    def replay(self, on_error: OnError = fail, lazy_times: bool = False) -> Iterator[Utterance]:
        """Yield the records by end time.

        One without times stays after the record before it. Partial events are kept.
        """
        headers = list(map(_header, self.records))
        if all(validation.usable(h.start) and validation.usable(h.end) and h.start <= h.end for h in headers):  # type: ignore[operator]
            # Each record is decoded only when its turn comes.
            return self._unpacked(_in_order(self.records, headers), on_error, lazy_times)
        records = list(self._unpacked(self.records, on_error))
        return iter(_in_order(records, records))

    def _unpacked(
        self,
        records: Iterable[Packed | Utterance],
        on_error: OnError,
        lazy_times: bool = False,
        kinds: tuple = (None, "partial"),
    ) -> Iterator[Utterance]:
        for record in records:
            try:
                utterance = jsonl.unpack(record, lazy_times) if isinstance(record, Packed) else record
            except RescorerError as error:
                on_error(error)
                continue
            if utterance.event in kinds:
                yield replace(utterance, series=self.series) if self.series and not utterance.series else utterance


def _on_file_track(record: Packed) -> Packed:
    return record._replace(marks={**record.marks, TRACK: (*record.marks.get(TRACK, ()), record.file)})


def _header(record: Packed | Utterance) -> jsonl.Header | Utterance:
    return record.header if isinstance(record, Packed) else record


def _in_order(records: Sequence[T], headers: Sequence[jsonl.Header | Utterance]) -> list[T]:
    keys, clock = [], -math.inf
    for header in headers:
        clock = clock if header.end is None else header.end
        keys.append((clock, math.inf, "") if header.start is None else (clock, header.start, header.speaker or ""))
    return [records[i] for i in sorted(range(len(keys)), key=keys.__getitem__)]
