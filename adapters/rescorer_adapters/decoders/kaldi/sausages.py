"""Read confusion networks from `lattice-mbr-decode`: a Posterior archive, and a second archive of bin times."""

import contextlib
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from operator import itemgetter
from typing import Any

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Lattice, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.decoders.kaldi.tables import ALIGNMENTS, MissingWords, Tables, next_key

_KEY = re.compile(rb"([^\s\x00]{1,1000}) (?=\x00B\x04)")
_TEXT_LINE = re.compile(r"\S+(\s+\[(\s+\d+\s+[\d.e+-]+)+\s+\])+")
_TIME_NAMES = ("{}.cntime", "{}.times", "{}.time", "{}.times.ark")
NUMBER_BYTES = 5  # A number takes one byte for its size, and then four.
Bins = list[list[tuple[int, float]]]


@cache
def _kaldi_io() -> Any:
    """Import kaldi-io safely. It would print a banner, change the environment and pass KALDI_ROOT to a shell."""
    saved = {name: os.environ.get(name) for name in ("PATH", "KALDI_ROOT")}
    os.environ["KALDI_ROOT"] = "."
    try:
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            import kaldi_io
    finally:
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
    return kaldi_io


class _Open(io.BytesIO):
    """Gives kaldi-io an open file, because it would run a file's name as a command."""

    mode = "rb"


def _entries(source: Source, read: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """Yield each key with its entry or its error. After an error, reading goes on from the next key."""
    data, stream, at = source.data, _Open(source.data), 0
    while match := _KEY.match(data, at):
        key, count = (
            match[1].decode(errors="replace"),
            int.from_bytes(data[match.end() + 3 : match.end() + 7], "little"),
        )
        stream.seek(at := match.end())
        try:
            if 10 * count > len(data) - at:
                raise ValueError
            entry = list(read(stream)) if count else []
            at = stream.tell() if count else at + 7
        except (AssertionError, ValueError, IndexError, OverflowError):
            yield key, source.error(None, f"utterance {quoted(key)}: the confusion network is damaged or truncated")
            at = next_key(data, b" \0B\x04", at)
        else:
            yield key, entry
    if data[at:].strip():
        yield "", source.error(None, f"byte {at}: expected a key and a confusion network; is the file truncated?")


def _is_times(source: Source) -> bool:
    return source.suffix in (".cntime", ".times", ".time") or source.filename.lower().endswith(".times.ark")


def _detect(source: Source) -> bool:
    return bool(_KEY.match(source.data)) or bool(source.head) and all(map(_TEXT_LINE.fullmatch, source.head[:3]))


def _text_entries(source: Source) -> Iterator[tuple[str, Any]]:
    for _, line in source.lines():
        if line:
            groups = [group.split() for group in re.findall(r"\[([^\[\]]*)\]", line)]
            yield line.split()[0], [list(zip(map(int, g[::2]), map(float, g[1::2]), strict=True)) for g in groups]


def _by_bin(spans: list[tuple[float, float]], bins: Bins) -> list[tuple[float, float]] | None:
    """Give each bin a time span. With --one-best-times, only the bins that a word wins have one."""
    if len(spans) == len(bins):
        return spans
    spoken = [bool(words) and max(words, key=itemgetter(1))[0] != 0 for words in bins]
    if sum(spoken) != len(spans):
        log.warning("a confusion network has %d bins and %d times; ignoring the times", len(bins), len(spans))
        return None
    bin_times: list[tuple[float, float]] = []
    left = iter(spans)
    for is_word in spoken:
        edge = bin_times[-1][1] if bin_times else spans[0][0]
        bin_times.append(next(left) if is_word else (edge, edge))
    return bin_times


def _lookalike(source: Source) -> str | None:
    """Recognise an archive of vectors. Their entries have as many numbers as their count, and a network's have more."""
    if not (match := _KEY.match(source.data)) or _is_times(source):
        return None
    first = match.end() + len(b"\0B")
    count = int.from_bytes(source.data[first + 1 : first + NUMBER_BYTES], "little")
    end = first + NUMBER_BYTES * (count + 1)
    whole = count and (end == len(source.data) or _KEY.match(source.data, min(end, len(source.data))))
    return ALIGNMENTS if whole else None


def _lattice(bins: Bins, spans: list[tuple[float, float]] | None, tables: Tables) -> Lattice:
    """Make a lattice in which bin i lies between nodes 2i and 2i + 1. An epsilon bridges the pause to the next bin."""
    arcs = [
        (2 * i, 2 * i + 1, tables.word(w), math.log(max(p, 1e-30))) for i, words in enumerate(bins) for w, p in words
    ]
    arcs += [(2 * i + 1, 2 * i + 2, "", 0.0) for i in range(len(bins))]
    times = None
    if spans := spans and _by_bin(spans, bins):
        frames = [0.0]
        for frame in (frame for span in spans for frame in span):
            frames.append(max(frame, frames[-1]))
        times = [round(frame * tables.reading.options.frame_shift, 4) for frame in [*frames[1:], frames[-1]]]
    source, target, words, scores = ([arc[k] for arc in arcs] for k in range(4))
    return Lattice(source, target, words, scores, 0, 2 * len(bins), times=times)  # type: ignore[arg-type]


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if _is_times(source):
        raise source.error(None, "this file holds bin times; name the confusion networks, or the folder")
    tables = Tables(source, reading).preloaded()
    beside = next(filter(None, (source.find(name.format(source.stem)) for name in _TIME_NAMES)), None)
    if beside and beside.binary:
        times = dict(_entries(beside, _kaldi_io().read_cntime))
    else:  # The text form is `key begin end ; begin end ; ...`.
        rows = [line.replace(";", " ").split() for _, line in beside.lines() if line] if beside else []
        times = {row[0]: list(zip(map(float, row[1::2]), map(float, row[2::2]), strict=True)) for row in rows}

    def utterances(key: str, bins: Bins) -> Iterator[Utterance]:
        if isinstance(spans := times.get(key), RescorerError):
            raise spans
        yield tables.placed(Utterance(id=key, lattice=_lattice(bins, spans, tables)))

    try:
        for key, bins in _entries(source, _kaldi_io().read_post) if source.binary else _text_entries(source):
            yield from (
                [bins] if isinstance(bins, RescorerError) else fields.guarded(source, None, utterances, key, bins)
            )
    except MissingWords as error:
        raise source.error(None, error) from None


FORMAT = Format(
    "kaldi-cnet",
    _detect,
    _read,
    holds="hypotheses",
    suffixes=(".cnet", ".sau"),
    priority=8,
    companion=_is_times,
    lookalike=_lookalike,
)
