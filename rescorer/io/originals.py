"""Pair results with the files that they came from, rewrite those files, and check them by reading them again."""

import os
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from rescorer.core.errors import RescorerError, quiet, quoted
from rescorer.core.marks import is_recovered, whole_id
from rescorer.core.records import Utterance, best_text
from rescorer.core.text.tokenise import tokens
from rescorer.io import jsonl, proofread, word_document
from rescorer.io.atomic import write_atomically
from rescorer.io.encoding import exact_codec
from rescorer.io.folders import PathLike
from rescorer.io.formats import Format, Reading, ReadOptions, formats, named
from rescorer.io.inputs import labelled_sources, read_source
from rescorer.io.same_format.docx import rewritten_document
from rescorer.io.same_format.revision import Revision
from rescorer.io.source import Source

MIN_SHARED = 0.3  # Results share at least this much of their words with the file that they came from.
MIN_JUDGED_WORDS = 20


class Original(NamedTuple):
    """Holds one input file, with the name that its copy gets in an output folder."""

    source: Source
    format: Format
    name: str
    options: ReadOptions
    utterances: list[Utterance]  # These are in the file's own order.


def originals(inputs: Sequence[object], options: ReadOptions) -> list[Original]:
    """Read the input files again, and refuse any that cannot be written back."""
    found: list[Original] = []
    files: dict[str, PurePath] = {}
    for item in inputs:
        if not isinstance(item, str | os.PathLike) or item == "-" or os.path.exists(item) and not _is_stored(item):
            raise RescorerError("the format `same` needs the original files, and this input is no file")
        with quiet():
            for source, own in labelled_sources(item, Reading(options), files):
                if own is not None and own.name == proofread.VERSION_KEY:
                    found += _inside(source, options)
                elif own is None or own.rewrite is None:
                    raise _not_rewritable(source, own)
                else:
                    is_in_folder = source.name.startswith(str(Path(item)) + os.sep)
                    name = os.path.relpath(source.name, item) if is_in_folder else source.path.name
                    found.append(Original(source, own, name, options, _read(source, own, options)))
    return found


def _is_stored(path: PathLike) -> bool:
    """Tell a file or a folder from a pipe, which can be read only once."""
    return os.path.isfile(path) or os.path.isdir(path)


def _inside(saved: Source, options: ReadOptions) -> Iterator[Original]:
    """Yield the originals that a proofread file holds."""
    if not (files := proofread.embedded_files(saved)):
        raise saved.error(
            None, "its original is in no format that --to same writes; use --to jsonl, vtt, srt, csv or text"
        )
    for source, format_name, name, meeting in files:
        own, own_options = named(format_name), replace(options, meeting=meeting, format=None)
        if own.rewrite is None:
            raise _not_rewritable(source, own)
        yield Original(source, own, name, own_options, _read(source, own, own_options))


def embeddable(inputs: Sequence[object], options: ReadOptions) -> list[proofread.Embedded]:
    """Return the input files for a proofread file to hold, or none if they cannot be written back."""
    try:
        found = originals(inputs, options)
    except RescorerError:
        return []
    return [proofread.Embedded(own.source, own.format.name, own.name, own.options.meeting) for own in found]


def _not_rewritable(source: Source, own: Format | None) -> RescorerError:
    name = own.name if own else "jsonl"
    instead = f"--to {name}" if own is None or own.write else "--to jsonl, vtt, srt, csv or text"
    known = ", ".join(sorted(item.name for item in formats().values() if item.rewrite))
    return RescorerError(f"{source.name}: --to same cannot write {name} (only {known} and .docx); use {instead}")


def _read(source: Source, own: Format, options: ReadOptions) -> list[Utterance]:
    found = []
    for item in read_source(source, own, Reading(options)):
        if isinstance(item, RescorerError):
            raise item
        found.append(jsonl.unpack(item._replace(meeting=options.meeting or item.meeting)))
    return found


def gives_folder(inputs: Sequence[object], found: Sequence[Original]) -> bool:
    return len(found) != 1 or any(isinstance(item, str | os.PathLike) and os.path.isdir(item) for item in inputs)


def targets(inputs: Sequence[object], found: Sequence[Original], path: PathLike) -> list[PathLike]:
    """Name the file that each original is written to, which is never an input."""
    is_folder = gives_folder(inputs, found)
    if is_folder and (path == "-" or os.path.isfile(path)):
        raise RescorerError("--to same writes a folder for several files or a folder; name a folder with -o")
    paths = [Path(path, own.name) for own in found] if is_folder or os.path.isdir(path) else [path]
    if len(set(paths)) < len(paths):
        raise RescorerError("two input files have the same name; give the folder that holds them instead")
    given = [Path(item).resolve() for item in inputs if isinstance(item, str | os.PathLike)]
    for target in (Path(own).resolve() for own in paths if own != "-"):
        if any(item in (target, *target.parents) or target.exists() and item.samefile(target) for item in given):
            raise RescorerError(
                f"{target}: --to same never writes over its input or into its folder; choose another -o"
            )
    return list(paths)


def write_same(results: Sequence[Utterance], path: PathLike, inputs: Sequence[object], options: ReadOptions) -> None:
    """Rewrite and check every file before the first is written."""
    found = originals(inputs, options)
    paths = targets(inputs, found, path)
    contents = [_checked(own, revisions) for own, revisions in zip(found, _revisions(found, results), strict=True)]
    for target, content in zip(paths, contents, strict=True):
        write_atomically(target, [content])


def _revisions(found: Sequence[Original], results: Sequence[Utterance]) -> Iterator[list[Revision]]:
    by_id: dict[tuple, deque[Utterance]] = defaultdict(deque)
    recovered = defaultdict(list)
    for result in sorted(results, key=lambda u: u.start or 0.0):
        if is_recovered(result):
            recovered[result.meeting].append(result)
        else:
            by_id[result.meeting, whole_id(result) or result.id].append(result)
    for original in found:
        revisions = [Revision(u, _take_parts(by_id[u.meeting, u.id]) or [u], []) for u in original.utterances]
        _check_same_meeting(original, revisions)
        for meeting in {u.meeting for u in original.utterances}:
            spoken = [own for own in revisions if own.original.meeting == meeting and own.old_words]
            for turn in recovered.pop(meeting, ()) if spoken else ():
                earlier = [own for own in spoken if (own.original.start or 0.0) <= (turn.start or 0.0)]
                (earlier or spoken)[-1 if earlier else 0].added.append(turn)
        yield revisions
    if left := next((own[0] for own in by_id.values() if own), None):
        raise RescorerError(
            f"the result {quoted(left.id)} of meeting {quoted(left.meeting)} is in none of the original files"
        )


def _take_parts(waiting: deque[Utterance]) -> list[Utterance]:
    if not waiting or whole_id(waiting[0]) is None:
        return [waiting.popleft()] if waiting else []
    parts = sorted(waiting, key=lambda part: (len(part.id or ""), part.id))
    waiting.clear()
    return parts


def _check_same_meeting(original: Original, revisions: list[Revision]) -> None:
    old, new = (
        tokens(" ".join(word for own in revisions for word in getattr(own, side)))
        for side in ("old_words", "new_words")
    )
    if min(len(old), len(new)) >= MIN_JUDGED_WORDS and LCSseq.similarity(old, new) < MIN_SHARED * min(
        len(old), len(new)
    ):
        raise RescorerError(f"{original.source.name}: these results are those of another meeting")


def _checked(original: Original, revisions: list[Revision]) -> bytes:
    source, options = original.source, original.options
    if all(own.is_unchanged for own in revisions):
        return source.unpacked
    content = _rewritten(original, revisions, options)
    copy = Source(source.name, lambda: content, source.find, source.encoding)
    with quiet():  # The format is named, so that the new words cannot make the file look like another kind.
        read_back = _read(copy, original.format, replace(options, meeting=None, format=original.format.name))
    expected = [u for own in revisions for u in (*own.parts, *own.added)]
    if _letters(read_back) != _letters(expected) and not _differ_in_labels(read_back, expected):
        instead = original.format.name if original.format.write else "jsonl"
        raise RescorerError(f"{source.name}: its layout does not let us change just the words; use --to {instead}")
    return content


def _letters(utterances: Sequence[Utterance]) -> str:
    return "".join("".join(best_text(u).split()) for u in utterances)


def _differ_in_labels(read_back: Sequence[Utterance], expected: Sequence[Utterance]) -> bool:
    """Tell whether the only surplus is speakers' names, which a reader takes for words when a file has few of them."""
    found, wanted = _letters(read_back), _letters(expected)
    for name in {(u.speaker or "").rpartition(":")[2].replace(" ", "") for u in expected} - {""}:
        found, wanted = (text.replace(name + ":", "") for text in (found, wanted))
    return found == wanted


def _rewritten(original: Original, revisions: list[Revision], options: ReadOptions) -> bytes:
    source = original.source
    if word_document.is_word_document(source.unpacked):
        return rewritten_document(source.unpacked, revisions)
    with quiet():
        codec = exact_codec(source.data, source.name, source.encoding)
    assert original.format.rewrite is not None
    text = original.format.rewrite(source.data.decode(codec, "surrogateescape"), revisions, source, Reading(options))
    try:
        return text.encode(codec, "surrogateescape")
    except UnicodeEncodeError as error:
        letters = quoted(error.object[error.start : error.end])
        raise RescorerError(f"{source.name}: its encoding, {codec}, has no {letters}; convert it to UTF-8") from None
