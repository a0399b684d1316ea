"""Whatever a user points at, as meetings of checked records in replay order."""

import os
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import replace

from rescorer import validation
from rescorer.errors import OnError, RescorerError, fail, log
from rescorer.files import formats, jsonl
from rescorer.files.folders import PathLike, archive_files, folder_files, is_archive, open_file
from rescorer.files.formats import Format, Reading, ReadOptions
from rescorer.files.jsonl import Packed
from rescorer.files.recording import Recording
from rescorer.files.signatures import is_arpa
from rescorer.files.source import Source
from rescorer.progress import track
from rescorer.records import UNNAMED, Utterance
from rescorer.text.normalise import is_anonymous

Input = PathLike | validation.Event | Source
Inputs = Input | Iterable[Input]
Wanted = Literal["hypotheses", "transcripts"]

# What an adapter trips over when a file has the look of its format and not the shape.
MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, struct.error)


_ABOUT = re.compile("readme|licen[cs]e|manifest", re.IGNORECASE)


class _UnknownFormat(RescorerError):
    """In a folder, such a file is skipped."""


def listed(inputs: Inputs) -> list[Any]:
    return [inputs] if isinstance(inputs, str | os.PathLike | Utterance | dict | Source) else list(inputs)  # type: ignore[arg-type]


def read_recordings(
    inputs: Inputs, options: ReadOptions | None = None, wanted: Wanted = "hypotheses", on_error: OnError = fail
) -> list[Recording]:
    """Meetings in order of first appearance. A folder that holds both kinds of file gives the `wanted` kind."""
    reading = Reading(options or ReadOptions())
    if not 0 < reading.options.frame_shift < 10 or not abs(reading.options.lm_weight or 0) < 1e6:
        raise RescorerError("the frame shift must be a positive number of seconds, and the LM weight finite")
    meetings: dict[str, Recording] = {}
    for number, item in enumerate(listed(inputs), 1):
        if isinstance(item, str | os.PathLike | Source):
            records = _read_path(item, reading, wanted, on_error)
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
                meetings[name] = Recording(name, reading.options.series)
            meetings[name].records.append(record)
    return list(meetings.values())


def _read_record(item: validation.Event, number: int) -> Iterator[Packed | Utterance | RescorerError]:
    try:
        record = validation.convert(item)
        if record.meeting is None or record.id is None:
            name = record.meeting or UNNAMED
            record = replace(record, meeting=name, id=f"{name}-{number:04d}" if record.id is None else record.id)
        yield validation.checked(record)
    except RescorerError as error:
        yield RescorerError(f"record {number}: {error}")


def _read_path(
    path: PathLike | Source, reading: Reading, wanted: Wanted, on_error: OnError
) -> Iterator[Packed | Utterance | RescorerError]:
    try:
        yield from _read_sources(sources(path, reading.options, wanted, on_error), reading)
    except RescorerError as error:  # the path itself cannot be read
        yield error


def _read_sources(
    files: Iterable[tuple[Source, Format | None]], reading: Reading
) -> Iterator[Packed | Utterance | RescorerError]:
    for source, found in files:
        if reading.shared.setdefault(("label", source.label), source.name) != source.name:
            source.label = str(source.path.parent / source.stem)  # files of one name are not one meeting
        try:
            for item in jsonl.read(source) if found is None else _adapted(source, found, reading):
                merged = (
                    reading.options.meeting and isinstance(item, Packed) and item.meeting != reading.options.meeting
                )
                yield item._replace(default_speaker=source.label) if merged else item  # type: ignore[union-attr]
        except RescorerError as error:
            yield error
        except MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            yield source.error(None, f"not a valid {found.name if found else 'jsonl'} file: {cause}")


def _adapted(source: Source, found: Format, reading: Reading) -> Iterator[Packed | Utterance | RescorerError]:
    for count, item in enumerate(found.read(source, reading), 1):
        if isinstance(item, RescorerError):
            yield item
            continue
        item.meeting = item.meeting or source.label
        item.id = item.id or f"{source.label}-{count:04d}"
        if item.speaker and is_anonymous(item.speaker):
            item.speaker = f"{item.meeting}:{item.speaker}"
        where = f"{source.name}: utterance {item.id!r}"
        yield Packed(item.meeting, validation.encode(item), where, item.id, header=jsonl.header_of(item))


def sources(
    path: PathLike | Source, options: ReadOptions, wanted: Wanted, on_error: OnError = fail
) -> Iterator[tuple[Source, Format | None]]:
    """The files to read under one path, each with its format; None is our own."""
    if not isinstance(path, Source) and path != "-" and os.path.isdir(path):
        name, members = str(path), folder_files(Path(path), options.encoding)
    else:
        source = path if isinstance(path, Source) else open_file(path, options.encoding)
        if not is_archive(source):
            yield source, _format_of(source, options)
            return
        name, members = source.name, archive_files(source)
    put_off, any_read = [], False
    for source in _flattened(track(members, "Reading", len(members)), on_error):
        try:
            ours = options.format == "jsonl" or not options.format and source.is_json and jsonl.is_ours(source)
            if not ours and any(item.companion(source) for item in formats.formats().values()):
                continue
            found = _format_of(source, options)
        except RescorerError as error:
            if isinstance(error, _UnknownFormat):
                log.warning("%s: skipped, its format is not one that we read", source.name)
            else:
                on_error(error)
            continue
        if found is not None and not options.format and (found.holds != wanted or found.name == "text"):
            put_off.append((source, found))
        else:
            any_read = True
            yield source, found
        source.release()
    any_read = any_read and not (wanted == "transcripts" and all(found.name == "text" for _, found in put_off))
    for source, found in put_off:
        if any_read or _ABOUT.search(source.stem):
            log.info("%s: skipped, it holds no %s of meetings", source.name, wanted)
        else:
            yield source, found
    if not members:
        raise RescorerError(f"{name}: there are no files to read")


def _flattened(members: Iterable[Source], on_error: OnError) -> Iterator[Source]:
    for source in members:
        try:
            inner = archive_files(source) if is_archive(source) else [source]
        except RescorerError as error:
            on_error(error)
            continue
        if inner and inner[0] is not source:
            source.release()
        yield from inner


def _format_of(source: Source, options: ReadOptions) -> Format | None:
    if options.format:
        return None if options.format == "jsonl" else formats.named(options.format)
    if not (source.binary or source.head or source.utf8.strip()):
        log.warning("%s: the file is empty", source.name)
        return None
    if jsonl.is_ours(source):
        return None
    if is_arpa(source):
        raise _UnknownFormat(f"{source.name}: an ARPA file; name it itself to train, or as --model")
    found = formats.detect(source)
    if found is None:
        raise _UnknownFormat(f"{source.name}: cannot tell the format; name it with --from")
    return found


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
