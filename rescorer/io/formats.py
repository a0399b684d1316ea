"""Define the contract between the engine and a format's adapter, and keep the registry of adapters."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Protocol

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.io.same_format.revision import Revision
from rescorer.io.source import Source


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Says how to read input. Kaldi's tables are also found when they lie beside it.

    Args:
        format: The name of the input's format. None detects it.
        encoding: The encoding of text without a byte-order mark. None means UTF-8, or a guess if that fails.
        words: The path of Kaldi's `words.txt`.
        segments: The path of Kaldi's `segments`.
        utt2spk: The path of Kaldi's `utt2spk`.
        frame_shift: The frame shift of Kaldi's lattices, in seconds.
        lm_weight: The decoder's LM weight. It overrides a lattice's own.
        series: The series of the records that name none.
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
Wanted = Literal["hypotheses", "transcripts", "speakers", "documents", "scored", "references"]


@dataclass
class Reading:
    """Holds the state of one run of a reader: the options, and the tables that its files share."""

    options: ReadOptions = field(default_factory=ReadOptions)
    shared: dict[Any, Any] = field(default_factory=dict)
    wanted: Wanted = "hypotheses"

    @property
    def scoring(self) -> bool:
        return self.wanted in ("scored", "references")

    @property
    def recognised(self) -> bool:
        """Tell whether the recogniser's words are wanted, and not the reference, from a file that has both."""
        return self.wanted in ("hypotheses", "scored")


# A reader yields an error in place of one bad utterance, and raises one when the rest of the file is lost.
Item = Utterance | RescorerError


class LiveReader(Protocol):
    """Reads one recogniser's messages as they come."""

    def events(self, message: Any) -> Iterable[Utterance]:
        """Return the finished and partial utterances in a message."""

    def rest(self) -> Iterable[Utterance]:
        """Return the utterances that count as finished only because no more messages will come."""


@dataclass(frozen=True)
class Format:
    name: str
    detect: Callable[[Source], bool]
    read: Callable[[Source, Reading], Iterator[Item]]
    write: Callable[[Sequence[Utterance], Reading], Iterable[str]] | None = None
    holds: Literal["hypotheses", "transcripts"] = "transcripts"
    suffixes: tuple[str, ...] = ()  # They name the format of an output, and of an input too broken to detect.
    priority: int = 0  # Formats with a higher priority are tried first.
    companion: Callable[[Source], bool] = lambda _: False  # Recognises a file that is only read beside another.
    # For a file that would pass for this format, this says what it is and what to do.
    lookalike: Callable[[Source], str | None] = lambda _: None
    by_line: bool = False  # If each line is an utterance, they can be counted without parsing.
    live: Callable[[], LiveReader] | None = None
    # The words alone, if that is quicker than `read`.
    texts: Callable[[Source, Reading], list[str]] | None = None
    # Given the file's own text, this returns it with only the revised words and speakers changed.
    rewrite: Callable[[str, Sequence[Revision], Source, Reading], str] | None = None
    # Whether the evidence that `detect` found is strong. If not, a later format with strong evidence wins.
    is_sure: Callable[[Source], bool] = lambda _: True


@cache
def formats() -> dict[str, Format]:
    from importlib.metadata import entry_points

    registered = [point.load() for point in entry_points(group="rescorer.formats")]
    return {item.name: item for item in sorted(registered, key=lambda item: (-item.priority, item.name))}


def named(name: str) -> Format:
    if name not in formats():
        raise RescorerError(f"unknown format {name!r}; choose from jsonl, {', '.join(sorted(formats()))}")
    return formats()[name]
