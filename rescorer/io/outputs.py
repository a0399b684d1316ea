"""Write results in any format."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Literal

from msgspec.structs import replace

from rescorer.core import validation
from rescorer.core.errors import RescorerError, expect, log
from rescorer.core.records import Utterance, transcript
from rescorer.io import formats
from rescorer.io.atomic import write_atomically
from rescorer.io.folders import PathLike
from rescorer.io.formats import Reading, ReadOptions
from rescorer.io.inputs import Inputs, checked_options, listed

OURS = ("jsonl", "nbest")  # Both hold the same records, but `nbest` keeps the rescored lists.
SAME, DOCX = "same", "docx"
BUILT_IN = (SAME, *OURS, DOCX)
_OUR_SUFFIXES = ("", ".json", ".jsonl", ".ndjson")
_NOT_WRITTEN = """.doc .odt .rtf .pdf .md .html .htm .xml .xlsx .xls .ods .ass .ssa .sbv .ttml .dfxp .lrc
    .textgrid .eaf .rttm .arpa .model .yaml .yml .zip .tar .bz2 .xz""".split()


def _by_suffix(path: PathLike) -> str:
    file = str(path).lower().removesuffix(".gz")
    suffix = ".seglst" if file.endswith(".seglst.json") else PurePath(file).suffix
    if suffix == ".json":
        log.info("%s holds JSON Lines, with a record on each line; --to same writes the input's own JSON", path)
    if suffix in _OUR_SUFFIXES:
        return "jsonl"
    if suffix == f".{DOCX}":
        return DOCX
    if by_suffix := next(
        (item.name for item in formats.formats().values() if item.write and suffix in item.suffixes), None
    ):
        return by_suffix
    if suffix in _NOT_WRITTEN:
        raise RescorerError(f"{path}: we write no {suffix} files; choose a format with --to, or another suffix")
    log.info("%s: the suffix names no format, so this is JSON Lines", path)
    return "jsonl"


def output_format(path: PathLike, name: str | None) -> str:
    """Return the named format, or else the one that the path's suffix stands for, or else ours."""
    validation.path(path, "the output")
    expect(name, str | None, "the format", "a string")
    if name is None:
        return _by_suffix(path)
    if name == DOCX and path == "-" and sys.stdout.isatty():
        raise RescorerError("a terminal cannot show a Word document; name a file with -o")
    if name not in BUILT_IN and (name not in formats.formats() or formats.named(name).write is None):
        writers = sorted(item.name for item in formats.formats().values() if item.write)
        raise RescorerError(f"cannot write {name!r}; choose from {', '.join([*BUILT_IN, *writers])}")
    return name


def needs_lattices(name: str) -> bool:
    return name not in BUILT_IN and formats.named(name).holds == "hypotheses"


def kept_for(name: str) -> Literal["winner", "nbest", "lattice"]:
    """Say what a result must keep of its alternatives, to be written in a format."""
    return "lattice" if needs_lattices(name) else "nbest" if name == "nbest" else "winner"


def write(
    results: Iterable[validation.Event],
    path: PathLike,
    format: str | None = None,
    options: ReadOptions | None = None,
    *,
    original: Inputs | None = None,
) -> None:
    """Write all of the results or nothing.

    Args:
        results: Records or dicts. A format without alternatives gets a list's first hypothesis. Lattice formats need
            records that were made with keep="lattice".
        path: `-` is standard output, and a name that ends in .gz is compressed.
        format: The format's name. None goes by the path's suffix.
        options: Kaldi's `words`, `frame_shift` and `lm_weight`, for its lattices.
            For "same", these must be the options with which the original was read.
        original: For the format "same", the files that the results came from. Only their words and speakers change.

    Example:
        >>> rescorer.write(rescorer.rescore("demo/nbest.jsonl"), "meeting.vtt")
    """
    name = output_format(path, format)
    write_records(
        [validation.checked(validation.convert(item)) for item in listed(results)], path, name, options, original
    )


def write_records(
    results: Sequence[Utterance], path: PathLike, name: str, options: ReadOptions | None, original: Inputs | None = None
) -> None:
    """Do the work of `write` for records that need no checking."""
    if name == SAME:
        from rescorer.io.originals import write_same

        if original is None:
            raise RescorerError('the format "same" needs the `original` files')
        write_same(results, path, listed(original), checked_options(options))
        return
    if needs_lattices(name) and any(result.lattice is None for result in results):
        raise RescorerError(f'the format {name} needs lattices; rescore with keep="lattice"')
    write_atomically(path, chunks_of(results, name, options))


def chunks_of(results: Sequence[Utterance], name: str, options: ReadOptions | None = None) -> Iterable[bytes]:
    if name == DOCX:
        from rescorer.io.word_writing import document_of

        return [document_of([_as_transcript(u) for u in results if u.event is None])]
    if name not in OURS and (writer := formats.named(name).write):
        records = results if needs_lattices(name) else [_as_transcript(u) for u in results if u.event is None]
        return (text.encode() for text in writer(records, Reading(checked_options(options))))
    return (validation.encode(result) + b"\n" for result in results)


def _as_transcript(record: Utterance) -> Utterance:
    if record.text is not None:
        return record
    times = record.hypotheses[0].times if record.hypotheses else None
    return replace(record, text=transcript(record), times=times, confidences=None)
