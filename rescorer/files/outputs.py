"""Writing results."""

from collections.abc import Iterable, Sequence
from pathlib import PurePath

from rescorer import validation
from rescorer.errors import RescorerError
from rescorer.files import formats
from rescorer.files.atomic import write_atomically
from rescorer.files.folders import PathLike
from rescorer.files.formats import Reading, ReadOptions
from rescorer.records import Utterance

OURS = ("jsonl", "nbest")  # the same records; `nbest` keeps the rescored lists


def output_format(path: PathLike, name: str | None) -> str:
    """The named format, or else the one that the path's suffix stands for, or else ours."""
    if name is None:
        file = str(path).lower().removesuffix(".gz")
        suffix = ".seglst" if file.endswith(".seglst.json") else PurePath(file).suffix
        if suffix in ("", ".json", ".jsonl"):
            return "jsonl"
        return next(
            (item.name for item in formats.formats().values() if item.write and suffix in item.suffixes), "jsonl"
        )
    if name not in OURS and (name not in formats.formats() or formats.named(name).write is None):
        writers = sorted(item.name for item in formats.formats().values() if item.write)
        raise RescorerError(f"cannot write {name!r}; choose from {', '.join([*OURS, *writers])}")
    return name


def needs_lattices(name: str) -> bool:
    return name not in OURS and formats.named(name).holds == "hypotheses"


def write(
    results: Sequence[Utterance], path: PathLike, format: str | None = None, options: ReadOptions | None = None
) -> None:
    """Write all of the results or nothing.

    Args:
        results: Records. Lattice formats need those that were made with keep="lattice".
        path: `-` is standard output, and a name that ends in .gz is compressed.
        format: Its name. None goes by the path's suffix.
        options: Kaldi's `words`, `frame_shift` and `lm_weight`, for its lattices.

    Example:
        >>> rescorer.write(rescorer.rescore("demo/nbest.jsonl"), "meeting.vtt")
    """
    name = output_format(path, format)
    if needs_lattices(name) and any(result.lattice is None for result in results):
        raise RescorerError(f'the format {name} needs lattices; rescore with keep="lattice"')
    chunks: Iterable[bytes] = (validation.encode(result) + b"\n" for result in results)
    if name not in OURS and (writer := formats.named(name).write):
        chunks = (text.encode() for text in writer(results, Reading(options or ReadOptions())))
    write_atomically(path, chunks)
