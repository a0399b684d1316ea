"""Pair results with the files that they came from, rewrite those files, and check them by reading them again."""

import os
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path, PurePath
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from rescorer.core.errors import RescorerError, quiet, quoted
from rescorer.core.marks import is_recovered, whole_id
from rescorer.core.records import Utterance, best_text
from rescorer.core.text.tokenise import tokens
from rescorer.io import jsonl, proofread, word_document
from rescorer.io.atomic import write_together
from rescorer.io.encoding import exact_codec
from rescorer.io.envelopes import Content
from rescorer.io.folders import PathLike
from rescorer.io.formats import Format, Reading, ReadOptions, formats, named
from rescorer.io.inputs import NO_UTTERANCES, labelled_sources, read_source
from rescorer.io.proofread_lines import merged, unjoined
from rescorer.io.same_format import docx
from rescorer.io.same_format.revision import Revision
from rescorer.io.source import Source

MIN_SHARED = 0.3  # Results share at least this much of their words with the file that they came from.
MIN_JUDGED_WORDS = 20
WORD_TABLE_FORMAT = "tsv"  # A table in a Word document is read with tabs between its cells.


class Original(NamedTuple):
    """Holds one input file, with the name that its copy gets in an output folder."""

    source: Source
    format: Format
    name: str
    options: ReadOptions
    utterances: list[Utterance]  # In the file's own order.


def originals(inputs: Sequence[object], options: ReadOptions) -> list[Original]:
    """Read the input files again, and refuse any that cannot be written back."""
    input_files: list[Original] = []
    files: dict[str, PurePath] = {}
    for item in inputs:
        if not isinstance(item, str | os.PathLike) or item == "-" or os.path.exists(item) and not _is_stored(item):
            raise RescorerError("the format `same` needs the original files, and this input is no file")
        with quiet():
            for source, file_format in labelled_sources(item, Reading(options), files):
                if file_format is not None and file_format.name == proofread.VERSION_KEY:
                    input_files += _inside(source, options)
                elif file_format is None or file_format.rewrite is None or isinstance(source, Content):
                    if not _read(source, file_format, options):  # A damaged file gets its own error first.
                        raise source.error(None, NO_UTTERANCES)
                    raise _not_rewritable(source, file_format)
                else:
                    is_in_folder = source.name.startswith(str(Path(item)) + os.sep)
                    name = os.path.relpath(source.name, item) if is_in_folder else source.path.name
                    input_files.append(
                        Original(source, file_format, name, options, _read(source, file_format, options))
                    )
    return input_files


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
        file_format, own_options = named(format_name), replace(options, meeting=meeting, format=None)
        if file_format.rewrite is None:
            raise _not_rewritable(source, file_format)
        yield Original(source, file_format, name, own_options, _read(source, file_format, own_options))


def embeddable(inputs: Sequence[object], options: ReadOptions) -> list[proofread.Embedded]:
    """Return the input files for a proofread file to hold, or none if they cannot be written back."""
    try:
        input_files = originals(inputs, options)
    except RescorerError:
        return []
    return [
        proofread.Embedded(original.source, original.format.name, original.name, original.options.meeting)
        for original in input_files
    ]


def _not_rewritable(source: Source, file_format: Format | None) -> RescorerError:
    name = file_format.name if file_format else "jsonl"
    instead = f"--to {name}" if file_format is None or file_format.write else "--to jsonl, vtt, srt, csv or text"
    name = f"{name} in a service's envelope" if isinstance(source, Content) else name
    known = ", ".join(sorted(item.name for item in formats().values() if item.rewrite))
    return RescorerError(f"{source.name}: --to same cannot write {name} (only {known} and .docx); use {instead}")


def _read(source: Source, file_format: Format | None, options: ReadOptions) -> list[Utterance]:
    utterances = []
    for item in read_source(source, file_format, Reading(options)):
        if isinstance(item, RescorerError):
            raise item
        utterances.append(jsonl.unpack(item._replace(meeting=options.meeting or item.meeting)))
    return utterances


def gives_folder(inputs: Sequence[object], input_files: Sequence[Original]) -> bool:
    return len(input_files) != 1 or any(isinstance(item, str | os.PathLike) and os.path.isdir(item) for item in inputs)


def targets(inputs: Sequence[object], input_files: Sequence[Original], path: PathLike) -> list[PathLike]:
    """Name the file that each original is written to, which is never an input."""
    is_folder = gives_folder(inputs, input_files)
    if is_folder and (path == "-" or os.path.isfile(path)):
        raise RescorerError("--to same writes a folder for several files or a folder; name a folder with -o")
    paths = [Path(path, original.name) for original in input_files] if is_folder or os.path.isdir(path) else [path]
    if len(set(paths)) < len(paths):
        raise RescorerError("two input files have the same name; give the folder that holds them instead")
    given = [Path(item).resolve() for item in inputs if isinstance(item, str | os.PathLike)]
    for target in (Path(target_path).resolve() for target_path in paths if target_path != "-"):
        if any(item in (target, *target.parents) or target.exists() and item.samefile(target) for item in given):
            raise RescorerError(
                f"{target}: --to same never writes over its input or into its folder; choose another -o"
            )
    return list(paths)


def write_same(results: Sequence[Utterance], path: PathLike, inputs: Sequence[object], options: ReadOptions) -> None:
    """Rewrite and check every file, and write all of them or none."""
    input_files = originals(inputs, options)
    paths = targets(inputs, input_files, path)
    contents = [
        _checked(original, revisions)
        for original, revisions in zip(input_files, _revisions(input_files, results), strict=True)
    ]
    write_together([(target, [content]) for target, content in zip(paths, contents, strict=True)])


def _revisions(input_files: Sequence[Original], results: Sequence[Utterance]) -> Iterator[list[Revision]]:
    by_id: dict[tuple, deque[Utterance]] = defaultdict(deque)
    recovered = defaultdict(list)
    for result in (record for line in sorted(results, key=lambda u: u.start or 0.0) for record in unjoined(line)):
        if is_recovered(result):
            recovered[result.meeting].append(result)
        else:
            by_id[result.meeting, whole_id(result) or result.id].append(result)
    for original in input_files:
        revisions = [Revision(u, _take_parts(by_id[u.meeting, u.id]) or [u], []) for u in original.utterances]
        _check_same_meeting(original, revisions)
        for meeting in {u.meeting for u in original.utterances}:
            spoken = [revision for revision in revisions if revision.original.meeting == meeting and revision.old_words]
            for turn in recovered.pop(meeting, ()) if spoken else ():
                earlier = [revision for revision in spoken if (revision.original.start or 0.0) <= (turn.start or 0.0)]
                (earlier or spoken)[-1 if earlier else 0].added.append(turn)
        yield revisions
    if left := next((waiting[0] for waiting in by_id.values() if waiting), None):
        raise RescorerError(
            f"the result {quoted(left.id)} of meeting {quoted(left.meeting)} is in none of the original files"
        )


def _take_parts(waiting: deque[Utterance]) -> list[Utterance]:
    if not waiting or whole_id(waiting[0]) is None:
        return [waiting.popleft()] if waiting else []
    parts = sorted(waiting, key=lambda part: (len(part.id or ""), part.id))
    waiting.clear()
    return [merged(list(of_speaker)) for _, of_speaker in groupby(parts, lambda part: part.speaker)]


def _check_same_meeting(original: Original, revisions: list[Revision]) -> None:
    pairs = [(tokens(" ".join(revision.old_words)), tokens(" ".join(revision.new_words))) for revision in revisions]
    fewer = min(sum(len(old) for old, _ in pairs), sum(len(new) for _, new in pairs))
    if fewer >= MIN_JUDGED_WORDS and sum(LCSseq.similarity(*pair) for pair in pairs) < MIN_SHARED * fewer:
        raise RescorerError(f"{original.source.name}: these results are those of another meeting")


def _checked(original: Original, revisions: list[Revision]) -> bytes:
    source, options = original.source, original.options
    if all(revision.is_unchanged for revision in revisions):
        return source.unpacked
    content = _rewritten(original, revisions, options)
    copy = Source(source.name, lambda: content, source.find, source.encoding)
    with quiet():  # The format is named, so that the new words cannot make the file look like another kind.
        read_back = _read(copy, original.format, replace(options, meeting=None, format=original.format.name))
    expected = [u for revision in revisions for u in (*revision.parts, *revision.added)]
    if _letters(read_back) != _letters(expected) and not _differ_in_labels(read_back, expected):
        instead = original.format.name if original.format.write else "jsonl"
        raise RescorerError(f"{source.name}: its layout does not let us change just the words; use --to {instead}")
    return content


def _letters(utterances: Sequence[Utterance]) -> str:
    return "".join("".join(best_text(u).split()) for u in utterances)


def _differ_in_labels(read_back: Sequence[Utterance], expected: Sequence[Utterance]) -> bool:
    """Tell whether the only surplus is speakers' names, which a reader takes for words when a file has few of them."""
    written, wanted = _letters(read_back), _letters(expected)
    for name in {(u.speaker or "").rpartition(":")[2].replace(" ", "") for u in expected} - {""}:
        written, wanted = (text.replace(name + ":", "") for text in (written, wanted))
    return written == wanted


def _rewritten(original: Original, revisions: list[Revision], options: ReadOptions) -> bytes:
    source = original.source
    assert original.format.rewrite is not None
    if word_document.is_word_document(source.unpacked):
        if original.format.name != WORD_TABLE_FORMAT:
            return docx.with_new_words(source.unpacked, revisions)
        table = source.text()
        new_table = original.format.rewrite(table, revisions, source, Reading(options))
        return docx.with_new_rows(source.unpacked, table, new_table)
    with quiet():
        codec = exact_codec(source.data, source.name, source.encoding)
    text = original.format.rewrite(source.data.decode(codec, "surrogateescape"), revisions, source, Reading(options))
    try:
        return text.encode(codec, "surrogateescape")
    except UnicodeEncodeError as error:
        letters = quoted(error.object[error.start : error.end])
        raise RescorerError(f"{source.name}: its encoding, {codec}, has no {letters}; convert it to UTF-8") from None
