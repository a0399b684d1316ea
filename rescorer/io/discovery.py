"""Find the files to read under one path, each with its format.

A reader gets a file only on evidence, never because no other wanted it.
"""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from rescorer.core.errors import OnError, RescorerError, fail, log, quoted
from rescorer.core.progress import track
from rescorer.io import jsonl
from rescorer.io.envelopes import contents_of, without_event_syntax
from rescorer.io.folders import PathLike, archive_files, folder_files, is_archive, open_file
from rescorer.io.formats import Format, ReadOptions, Wanted, formats, named
from rescorer.io.service_errors import failure_in
from rescorer.io.signatures import is_arpa, no_input
from rescorer.io.source import Source

Found = tuple[Source, Format | None]  # None stands for our own format.
_ABOUT = re.compile(r"(?<![a-z])(readme|licen[cs]es?|manifest)(?![a-z])", re.IGNORECASE)

PLAIN_TEXT = "text"
CONVERT = "convert it to our record (docs/formats.md), or name its format with --from"
KEYS_SHOWN = 6
MAX_ENVELOPES = 4  # one inside another


def sources(path: PathLike | Source, options: ReadOptions, wanted: Wanted, on_error: OnError = fail) -> Iterator[Found]:
    """List the files under a path.

    A folder that holds both a decoder's output and transcripts gives the wanted kind.
    """
    if not isinstance(path, Source) and path != "-" and os.path.isdir(path):
        name, members = str(path), folder_files(Path(path), options.encoding)
    else:
        source = path if isinstance(path, Source) else open_file(path, options.encoding)
        if not is_archive(source):
            yield recognised(source, options)
            return
        name, members = source.name, archive_files(source)
    kind = "hypotheses" if wanted == "hypotheses" else "transcripts"
    count = 0
    for source_and_format in _of_kind(_known(members, options, on_error), kind, named=bool(options.format)):
        count += 1
        yield source_and_format
    if not count:
        raise RescorerError(f"{name}: there are no files to read")


def _known(members: list[Source], options: ReadOptions, on_error: OnError) -> Iterator[Found]:
    for source in _flattened(track(members, "Reading", len(members)), on_error):
        try:
            ours = options.format == "jsonl" or not options.format and jsonl.is_plainly_ours(source)
            if not ours and any(item.companion(source) for item in formats().values()):
                continue
            content, file_format = recognised(source, options)
        except UnknownFormat as error:
            log.warning("skipped %s", error)
        except RescorerError as error:
            on_error(error)
        else:
            yield content, file_format
            source.release()


def _of_kind(files: Iterable[Found], kind: str, named: bool) -> Iterator[Found]:
    """Select the files of one kind. Plain text may be anything, so it is the last to be taken."""
    put_off, any_read = [], False
    for source, file_format in files:
        if file_format is None or named or file_format.holds == kind and file_format.name != PLAIN_TEXT:
            any_read = True
            yield source, file_format
        else:
            put_off.append((source, file_format))
    for source, file_format in put_off:
        plain = file_format.name == PLAIN_TEXT
        unwanted = any_read and not (plain and kind == "transcripts")
        if plain and _ABOUT.search(source.stem):
            log.info("%s: skipped, as it is about the folder; name the file to read it", source.name)
        elif unwanted:
            log.warning("%s: skipped, as the files beside it hold %s; name the file to read it", source.name, kind)
        else:
            yield source, file_format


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


class UnknownFormat(RescorerError):
    """No reader recognises the file. In a folder, such a file is skipped."""


def recognised(source: Source, options: ReadOptions) -> Found:
    """Give a file with its format, or else what lies in its envelope if a reader knows that."""
    if no_input(source) or options.format in ("jsonl", PLAIN_TEXT):
        return source, format_of(source, options)
    source = without_event_syntax(source)
    content: Source | None = source
    for _ in range(MAX_ENVELOPES):
        if content is None or not content.json_head:
            break
        # A file with words of its own is no envelope, but what lies in one must be known for certain.
        if _is_known_json(content, options) or content is source and not options.format and jsonl.may_be_ours(source):
            return content, format_of(content, options)
        if failure := next(filter(None, map(failure_in, content.json_head)), None):
            raise source.error(None, failure)
        content = contents_of(content)
    return source, format_of(source, options)


def _is_known_json(source: Source, options: ReadOptions) -> bool:
    if options.format:
        return named(options.format).detect(source)
    return jsonl.is_plainly_ours(source) or claimant(source) is not None


def format_of(source: Source, options: ReadOptions) -> Format | None:
    """Return the file's format, or None for our own."""
    if kind := no_input(source):
        raise UnknownFormat(f"{source.name}: this is {kind}")
    if options.format:
        return None if options.format == "jsonl" else named(options.format)
    if not (source.binary or source.head):
        log.warning("%s: the file is empty", source.name)
        return None
    if jsonl.is_plainly_ours(source):
        return None
    if is_arpa(source):
        raise UnknownFormat(f"{source.name}: an ARPA file; name it itself to train, or as --model")
    file_format = claimant(source)
    if file_format and file_format.name != PLAIN_TEXT:
        return file_format
    if jsonl.may_be_ours(source):
        return None
    if source.json_head:
        keys = ", ".join(quoted(key, 20) for key in list(source.json_head[0])[:KEYS_SHOWN])
        raise UnknownFormat(f"{source.name}: JSON of a format that we do not know, with the keys {keys}; {CONVERT}")
    if file_format := _by_suffix(source) or file_format:
        return file_format
    raise UnknownFormat(f"{source.name}: the format is not one that we know; {CONVERT}")


def claimant(source: Source) -> Format | None:
    """Find the first format with strong evidence. Of those with weak evidence, prefer the one that the suffix names."""
    weak: list[Format] = []
    for item in formats().values():
        if not weak and (kind := item.lookalike(source)):
            raise UnknownFormat(f"{source.name}: {kind}")
        if item.detect(source):
            if item.is_sure(source):
                return item
            weak.append(item)
    by_suffix = (item for item in weak if source.suffix in item.suffixes and item.name != PLAIN_TEXT)
    return next(by_suffix, weak[0] if weak else None)


def _by_suffix(source: Source) -> Format | None:
    """Choose a reader by the suffix, so that a broken file gets that reader's error and is not taken for plain text."""
    return next((f for f in formats().values() if source.suffix in f.suffixes and f.name != PLAIN_TEXT), None)
