"""Read whatever a user points at as meetings of checked records in replay order."""

import os
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from rescorer.core import limits, validation
from rescorer.core.errors import OnError, RescorerError, expect, fail
from rescorer.core.marks import marks_of
from rescorer.core.records import UNNAMED, Utterance
from rescorer.core.text.tokenise import scoped_label
from rescorer.io import jsonl
from rescorer.io.discovery import sources
from rescorer.io.folders import PathLike
from rescorer.io.formats import Format, Reading, ReadOptions, Wanted
from rescorer.io.jsonl import Packed
from rescorer.io.recording import Recording
from rescorer.io.source import Source

Input = PathLike | validation.Event | Source
Inputs = Input | Iterable[Input]
Read = Packed | Utterance | RescorerError

# An adapter raises these when a file looks like its format but has another structure.
MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, struct.error)
NO_UTTERANCES = "the input holds no utterances"
_LINE_START = re.compile(rb"^[ \t]*\S", re.MULTILINE)


def listed(inputs: Inputs) -> list[Any]:
    if isinstance(inputs, str | os.PathLike | Utterance | Mapping | Source):
        return [inputs]
    expect(inputs, Iterable, "the input", "a path, a record or a list of them")
    return list(inputs)


def checked_options(options: ReadOptions | None) -> ReadOptions:
    expect(options, ReadOptions | None, "options", "a ReadOptions")
    options = options or ReadOptions()
    for name in ("format", "encoding", "series", "meeting", "reference_format"):
        expect(getattr(options, name), str | None, name, "a string")
    shift = validation.number(options.frame_shift, "the frame shift")
    if not 0 < shift < 10 or not abs(validation.number(options.lm_weight or 0, "the LM weight")) < 1e6:
        raise RescorerError("the frame shift must be a positive number of seconds, and the LM weight finite")
    for table in (options.words, options.segments, options.utt2spk):
        if table is not None and table != "-" and not os.path.exists(validation.path(table, "Kaldi's table")):
            raise RescorerError(f"{table}: No such file or directory")
    return options


def read_recordings(
    inputs: Inputs, options: ReadOptions | None = None, wanted: Wanted = "hypotheses", on_error: OnError = fail
) -> list[Recording]:
    """Read the meetings, in order of first appearance."""
    reading = Reading(checked_options(options), wanted=wanted)
    files: dict[str, PurePath] = {}  # The key is the name that a file gives to a meeting without one.
    meetings: dict[str, Recording] = {}
    for number, item in enumerate(listed(inputs), 1):
        if isinstance(item, str | os.PathLike | Source):
            records = _read_path(item, reading, files, on_error)
        else:
            records = _read_record(item, number)
        for record in records:
            if isinstance(record, RescorerError):
                on_error(record)
                continue
            name = reading.options.meeting or record.meeting or ""
            if name != record.meeting:
                record = record._replace(meeting=name) if isinstance(record, Packed) else replace(record, meeting=name)
            if name not in meetings:
                file = None if reading.options.meeting else files.get(name)
                meetings[name] = Recording(name, reading.options.series, file=file)
            meetings[name].records.append(record)
    return list(meetings.values())


def _read_record(item: validation.Event, number: int) -> Iterator[Read]:
    try:
        record = validation.convert(item)
        if record.meeting is None or record.id is None:
            name = record.meeting or UNNAMED
            record = replace(record, meeting=name, id=f"{name}-{number:04d}" if record.id is None else record.id)
        yield validation.checked(record)
    except RescorerError as error:
        yield RescorerError(f"record {number}: {error}")


def _read_path(
    path: PathLike | Source, reading: Reading, files: dict[str, PurePath], on_error: OnError
) -> Iterator[Read]:
    try:
        for source, file_format in labelled_sources(path, reading, files, on_error):
            yield from read_source(source, file_format, reading)
    except RescorerError as error:  # The path itself cannot be read.
        yield error


def labelled_sources(
    path: PathLike | Source, reading: Reading, files: dict[str, PurePath], on_error: OnError = fail
) -> Iterator[tuple[Source, Format | None]]:
    """List the files under a path, each with a label that no other of `files` has."""
    for source, file_format in sources(path, reading.options, reading.wanted, on_error):
        for label in (source.stem, str(source.path.parent / source.stem), source.name):
            source.label = label
            # Two files of the same name are not one meeting.
            if files.setdefault(label, source.path) == source.path:
                break
        yield source, file_format


def read_source(source: Source, file_format: Format | None, reading: Reading) -> Iterator[Packed | RescorerError]:
    meeting = reading.options.meeting
    try:
        check_lines(source, file_format)
        items = _adapted(source, file_format, reading) if file_format else jsonl.read(source)
        for count, item in enumerate(items, 1):
            if count > limits.MAX_UTTERANCES:
                raise _too_many(source)
            merged = meeting and isinstance(item, Packed) and item.meeting != meeting
            yield item._replace(default_speaker=source.label) if merged else item  # type: ignore[union-attr]
    except RescorerError as error:
        yield error
    except MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        yield source.error(None, f"not a valid {file_format.name if file_format else 'jsonl'} file: {cause}")


def check_lines(source: Source, file_format: Format | None) -> None:
    """Refuse a file with too many utterances by counting its lines, if each line is one."""
    if not (file_format.by_line if file_format else jsonl.one_per_line(source)):
        return
    many = len(source.utf8) > limits.MAX_UTTERANCES and source.utf8.count(b"\n") >= limits.MAX_UTTERANCES
    if many and any(islice(_LINE_START.finditer(source.utf8), limits.MAX_UTTERANCES, None)):
        raise _too_many(source)


def _too_many(source: Source) -> RescorerError:
    return source.error(None, f"over the limit of {limits.MAX_UTTERANCES:,} utterances in one file; split it")


def _adapted(source: Source, file_format: Format, reading: Reading) -> Iterator[Packed | RescorerError]:
    for count, item in enumerate(file_format.read(source, reading), 1):
        if isinstance(item, RescorerError):
            yield item
            continue
        item.meeting = item.meeting or source.label
        item.id = item.id or f"{source.label}-{count:04d}"
        item.speaker = scoped_label(item.speaker, item.meeting)
        where = f"{source.name}: utterance {item.id!r}"
        json, header = validation.encode(item), jsonl.header_of(item)
        yield Packed(item.meeting, json, where, item.id, header, marks=marks_of(item), file=source.name)


def read(inputs: Inputs, options: ReadOptions | None = None) -> list[Utterance]:
    """Give the records of any format that we read: meeting by meeting, in order of end time.

    Args:
        inputs: Files, folders, archives, records or dicts, or a list of them.
        options: How to read files.

    Example:
        >>> rescorer.read("demo/nbest.jsonl")[0].id
        'u1'
    """
    return [utterance for recording in read_recordings(inputs, options) for utterance in recording.utterances()]
