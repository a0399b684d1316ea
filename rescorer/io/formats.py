"""The contract between the engine and a format's adapter, and the registry of adapters."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Protocol

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.io.source import Source


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read input. Kaldi's tables are also found when they lie beside it.

    Args:
        format: Its name. None detects it.
        encoding: Of text without a byte-order mark. None is UTF-8, or a guess.
        words: Kaldi's `words.txt`.
        segments: Kaldi's `segments`.
        utt2spk: Kaldi's `utt2spk`.
        frame_shift: Of Kaldi's lattices, in seconds.
        lm_weight: The decoder's. It overrides a lattice's own.
        series: For records that name none.
        meeting: Makes all input one meeting of this name. A file without speakers is then one speaker.
        reference_format: The name of the references' format. None detects it.

    Example:
        >>> rescorer.read("demo/nbest.jsonl", rescorer.ReadOptions(meeting="monday"))[0].meeting
        'monday'
    """

    format: str | None = None
    encoding: str | None = None
    words: PathLike | None = None
    segments: PathLike | None = None
    utt2spk: PathLike | None = None
    frame_shift: float = 0.01
    lm_weight: float | None = None
    series: str | None = None
    meeting: str | None = None
    reference_format: str | None = None


# What files are read for. "scored" is an output that is compared with "references".
Wanted = Literal["hypotheses", "transcripts", "documents", "scored", "references"]


@dataclass
class Reading:
    """One run of a reader: the options, and tables that its files share."""

    options: ReadOptions = field(default_factory=ReadOptions)
    shared: dict[Any, Any] = field(default_factory=dict)
    wanted: Wanted = "hypotheses"

    @property
    def scoring(self) -> bool:
        return self.wanted in ("scored", "references")

    @property
    def recognised(self) -> bool:
        """Of a file that has both, whether the recogniser's words are wanted, and not the true ones."""
        return self.wanted in ("hypotheses", "scored")


# A reader yields an error in place of one bad utterance, and raises one when the rest of the file is lost.
Item = Utterance | RescorerError


class LiveReader(Protocol):
    """Of one recogniser's messages, as they come."""

    def events(self, message: Any) -> Iterable[Utterance]:
        """Finished and partial utterances."""

    def rest(self) -> Iterable[Utterance]:
        """What counts as finished only because no more messages come."""


@dataclass(frozen=True)
class Format:
    name: str
    detect: Callable[[Source], bool]
    read: Callable[[Source, Reading], Iterator[Item]]
    write: Callable[[Sequence[Utterance], Reading], Iterable[str]] | None = None
    holds: Literal["hypotheses", "transcripts"] = "transcripts"
    suffixes: tuple[str, ...] = ()  # name the format of an output, and of an input too broken to detect
    priority: int = 0  # higher is tried first
    companion: Callable[[Source], bool] = lambda _: False  # a file that is only read beside another
    lookalike: Callable[[Source], str | None] = lambda _: None  # what a file is that would pass for it, and what to do
    by_line: bool = False  # each line is an utterance, so they can be counted at a glance
    live: Callable[[], LiveReader] | None = None
    texts: Callable[[Source, Reading], list[str]] | None = None  # the words alone, if that is quicker than `read`


@cache
def formats() -> dict[str, Format]:
    from importlib.metadata import entry_points

    found = [point.load() for point in entry_points(group="rescorer.formats")]
    return {item.name: item for item in sorted(found, key=lambda item: (-item.priority, item.name))}


def named(name: str) -> Format:
    if name not in formats():
        raise RescorerError(f"unknown format {name!r}; choose from jsonl, {', '.join(sorted(formats()))}")
    return formats()[name]
