"""Measure several recognisers on real meetings: word errors beside ROVER's, awkward input, and speed."""

import random
import shutil
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein

import rescorer
from bench import Bench, row, table
from line_ups import streamed
from long_meetings import by_meeting, long_meeting
from rescorer import Utterance
from rescorer.combination.screening import moved
from rescorer.core.text.normalise import normalise_text
from rescorer.metrics.pairing import in_spoken_order
from rover import rover
from speed import OURS
from speed import measure as timed

SETS = {
    "ami-systems": ("avalon", "canary-flash", "whisper", "canary", "voxtral", "gpt-4o"),
    "earnings": ("whisper", "microsoft", "speechmatics", "amazon", "google", "kaldi"),
}
FOUR = ("ami-systems", "canary-flash whisper canary voxtral")
THREE = ("earnings", "whisper microsoft speechmatics")
MIXTURES = (
    ("ami-systems", "canary-flash whisper"),
    FOUR,
    ("ami-systems", "avalon whisper voxtral"),
    ("earnings", "whisper amazon"),
    THREE,
)
VERBATIM = "verbatim"  # The word error rate counts every spoken word, so the combination must seek them all.
UNSPOKEN = ("unk", "inaudible", "crosstalk")


def paths(bench: Bench, name: str, part: str, systems: list[str]) -> list[Path]:
    return [bench.data / name / part / system for system in systems]


def words_of(records: list[Utterance], name: str) -> dict[str, list[str]]:
    """Return the words to compare. `ami-systems` goes by utterance, and any other meeting is normalised as one text."""
    if name == "ami-systems":
        return {u.id: u.text.lower().split() for u in records}
    meetings, unbracketed = defaultdict(list), str.maketrans("<>[]", "    ")
    for u in in_spoken_order(records):
        meetings[u.meeting].append(u.text.translate(unbracketed))
    return {
        key: [word for word in normalise_text(" ".join(texts)) if word not in UNSPOKEN]
        for key, texts in meetings.items()
    }


class Measure:
    def __init__(self, bench: Bench, name: str, part: str = "test") -> None:
        self.name, self._truth = name, words_of(rescorer.read(bench.data / name / part / "ref"), name)

    def of_words(self, said: dict[str, list[str]]) -> float:
        errors = sum(Levenshtein.distance(said.get(key, []), words) for key, words in self._truth.items())
        return 100 * errors / sum(map(len, self._truth.values()))

    def __call__(self, records: list[Utterance]) -> float:
        return self.of_words(words_of(records, self.name))


def tuned(bench: Bench, name: str, mixture: str, model: Path | None, pretrained: Path | None = None) -> Path:
    main, *others = paths(bench, name, "dev", mixture.split())
    references = bench.data / name / "dev/ref"
    return bench.cached(
        f"{name} {mixture} {model and model.name}" + " pretrained" * bool(pretrained),
        lambda: rescorer.tune(main, references, model, also=others, style=VERBATIM, pretrained=pretrained),
    )


def word_errors(bench: Bench) -> None:
    measures, trained = {name: Measure(bench, name) for name in SETS}, bench.meeting_model()
    columns = "Main input", "ROVER", "No model", "Tuned, no model", "Trained and tuned"
    table("Several recognisers: WER, %", "Set", "Recognisers, the main one first", *columns)
    for name, mixture in MIXTURES:
        main, *others = inputs = paths(bench, name, "test", mixture.split())
        measure, systems = measures[name], [words_of(rescorer.read(path), name) for path in inputs]
        peer = measure.of_words(rover(systems)) if shutil.which("sctk") else ""
        models = None, tuned(bench, name, mixture, None), tuned(bench, name, mixture, trained)
        found = [measure(rescorer.rescore(main, model, also=others, style=VERBATIM)) for model in models]
        row(name, mixture.replace(" ", ", "), measure.of_words(systems[0]), peer, *found)


def _without_ids(records: list[Utterance]) -> list[Utterance]:
    return [replace(u, id=f"other {number}", speaker=None) for number, u in enumerate(records)]


def _without_times(records: list[Utterance]) -> list[Utterance]:
    return [replace(u, start=None, end=None, times=None) for u in _without_ids(by_meeting(records))]


def _one_line(records: list[Utterance]) -> list[Utterance]:
    meetings = groupby(by_meeting(records), lambda u: u.meeting)
    return [Utterance(meeting=name, text=" ".join(u.text for u in group)) for name, group in meetings]


def _shifted(records: list[Utterance], seconds: float = 47.0) -> list[Utterance]:
    return [moved(u, seconds) for u in records]


def _with_holes(records: list[Utterance]) -> list[Utterance]:
    return [u for number, u in enumerate(records) if number // 40 % 3]


def _with_loops(records: list[Utterance]) -> list[Utterance]:
    draw = random.Random(0).random
    return [replace(u, text=u.text + " thank you" * 12, times=None) if draw() < 0.1 else u for u in records]


def _of_other_audio(records: list[Utterance]) -> list[Utterance]:
    names = sorted({u.meeting for u in records})
    return [replace(u, meeting=names[names.index(u.meeting) - 1]) for u in records]


CHANGES: dict[str, Callable[[list[Utterance]], list[Utterance]]] = {
    "are as they come": list,
    "have ids of their own and no speakers": _without_ids,
    "have no times either": _without_times,
    "have a meeting a line": _one_line,
    "have ids of their own and a clock 47 s late": lambda records: _shifted(_without_ids(records)),
    "all lack a third of their utterances": _with_holes,
    "loop in a tenth of their utterances": _with_loops,
    "are for other audio": _of_other_audio,
}


def robustness(bench: Bench) -> None:
    cells = defaultdict(list)
    for name, mixture in (FOUR, THREE):
        measure = Measure(bench, name)
        main, *others = map(rescorer.read, paths(bench, name, "test", mixture.split()))
        for label, change in CHANGES.items():
            cells[label].append(measure(rescorer.rescore(main, also=list(map(change, others)), style=VERBATIM)))
        live = streamed(main, {f"other {number}": own for number, own in enumerate(others)}, style=VERBATIM)
        cells["come in a stream, each utterance when it ends"].append(measure(live))
    table("No model: WER, %", "The other recognisers", "ami-systems, four", "earnings, three")
    for label, found in cells.items():
        row(label, *found)


def speed(bench: Bench) -> None:
    """Time the calls end to end as one meeting, cut off after some hours."""
    table("Three recognisers, no model", "Input", "Hours", "Seconds", "MB")
    for label, change in (("with times", list), ("without times", _without_times), ("a line each", _one_line)):
        for hours in (1, 3, 9.5):
            files = long_meeting(bench, ["whisper", "speechmatics", "amazon"], hours, change)
            also = [argument for file in files[1:] for argument in ("--also", file)]
            row(label, hours, *timed(*OURS, "rescore", files[0], *also, runs=3 if hours == 1 else 1))
