"""Find the files to read under one path, each with its format."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from rescorer.core.errors import OnError, RescorerError, fail, log
from rescorer.core.progress import track
from rescorer.io import jsonl
from rescorer.io.detection import PLAIN_TEXT, UnknownFormat, format_of
from rescorer.io.folders import PathLike, archive_files, folder_files, is_archive, open_file
from rescorer.io.formats import Format, ReadOptions, Wanted, formats
from rescorer.io.source import Source

Found = tuple[Source, Format | None]  # None stands for our own format.
_ABOUT = re.compile(r"(?<![a-z])(readme|licen[cs]es?|manifest)(?![a-z])", re.IGNORECASE)


def sources(path: PathLike | Source, options: ReadOptions, wanted: Wanted, on_error: OnError = fail) -> Iterator[Found]:
    """List the files under a path.

    A folder that holds both a decoder's output and transcripts gives the wanted kind.
    """
    if not isinstance(path, Source) and path != "-" and os.path.isdir(path):
        name, members = str(path), folder_files(Path(path), options.encoding)
    else:
        source = path if isinstance(path, Source) else open_file(path, options.encoding)
        if not is_archive(source):
            yield source, format_of(source, options)
            return
        name, members = source.name, archive_files(source)
    kind = "hypotheses" if wanted == "hypotheses" else "transcripts"
    count = 0
    for found in _of_kind(_known(members, options, on_error), kind, named=bool(options.format)):
        count += 1
        yield found
    if not count:
        raise RescorerError(f"{name}: there are no files to read")


def _known(members: list[Source], options: ReadOptions, on_error: OnError) -> Iterator[Found]:
    for source in _flattened(track(members, "Reading", len(members)), on_error):
        try:
            ours = options.format == "jsonl" or not options.format and jsonl.is_plainly_ours(source)
            if not ours and any(item.companion(source) for item in formats().values()):
                continue
            found = format_of(source, options)
        except UnknownFormat as error:
            log.warning("skipped %s", error)
        except RescorerError as error:
            on_error(error)
        else:
            yield source, found
            source.release()


def _of_kind(files: Iterable[Found], kind: str, named: bool) -> Iterator[Found]:
    """Select the files of one kind. Plain text may be anything, so it is the last to be taken."""
    put_off, any_read = [], False
    for source, found in files:
        if found is None or named or found.holds == kind and found.name != PLAIN_TEXT:
            any_read = True
            yield source, found
        else:
            put_off.append((source, found))
    for source, found in put_off:
        plain = found.name == PLAIN_TEXT
        unwanted = any_read and not (plain and kind == "transcripts")
        if plain and _ABOUT.search(source.stem):
            log.info("%s: skipped, as it is about the folder; name the file to read it", source.name)
        elif unwanted:
            log.warning("%s: skipped, as the files beside it hold %s; name the file to read it", source.name, kind)
        else:
            yield source, found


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
