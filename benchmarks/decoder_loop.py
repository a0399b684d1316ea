"""Run the experiment of Tur and Stolcke (2007): decode each meeting with what the earlier ones taught.

The speech is synthetic. It needs flite, and takes most of an hour.
"""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import rescorer
from bench import Bench, against, difference, row, table
from rescorer import Memory, Model, ReadOptions, Utterance
from respoken_decoder import decoded, without_fragments

# A meeting of another series comes first, so that the scopes differ.
MEETINGS = ("Bed010", "Bro004", "Bro008", "Bro011", "Bro014", "Bro018", "Bro021")
SCORED = ("Bro014", "Bro021")  # Test meetings.
KINDS = ("uncorrected", "corrected")
PART_WORDS = 4_000  # Only this many of a meeting's first words are scored, or are decoded where that is enough.
DECODED_IN_PART = ("Bed010", "Bro021")
PAPER = {  # The paper's relative changes in WER, uncorrected and corrected, from its tables 3 to 5.
    "all": ("-5.5%", "-11.1%"),
    "series": ("-5.2%", "-11.9%"),
    "speaker": ("-7.3%", "-18.7%"),
}


def _spoken(bench: Bench, name: str, whole: bool = False) -> list[Utterance]:
    path = next(bench.data.glob(f"icsi/*/{name}.*"))
    found = without_fragments(rescorer.read(path, ReadOptions(series=name[:3])))
    totals = accumulate(len(u.text.split()) for u in found)
    return [u for u, total in zip(found, totals, strict=True) if whole or total <= PART_WORDS]


def _base(bench: Bench) -> Model:
    corpora = [bench.data / "ami/train", bench.data / "swbd/train"]
    return Model.load(bench.cached("outside-trigram", lambda: rescorer.train(corpora, order=3)))


class Loop:
    """Decodes with the exports of one memory, and rescores what was decoded."""

    def __init__(self, bench: Bench, folder: Path) -> None:
        self.bench, self.model = bench, _base(bench)
        self.arpa, self.dictionary = folder / "adapted.arpa", folder / "adapted.dict"
        self.memory = Memory(folder / "memory")
        self.memory.folder.mkdir(parents=True)

    def decode(self, spoken: list[Utterance], scope: str | None = None, speaker: str | None = None) -> list[Utterance]:
        """Decode with one scope, or by default with what `rescorer memory --series` exports."""
        memory = Memory(self.memory.folder, scopes=[scope]) if scope else self.memory
        memory.export(self.model, spoken[0].series, speaker=speaker, arpa=self.arpa, dictionary=self.dictionary)
        return decoded(self.bench, spoken, self.arpa, self.dictionary)

    def decode_in_scope(self, spoken: list[Utterance], scope: str) -> list[Utterance]:
        if scope != "speaker":
            return self.decode(spoken, scope)
        speakers = sorted({u.speaker for u in spoken})
        return [x for name in speakers for x in self.decode([u for u in spoken if u.speaker == name], scope, name)]

    def rescore(self, lists: list[Utterance], learn: bool) -> list[Utterance]:
        """Rescore with the untuned model and the memory, which is left as it was unless it is to `learn`."""
        with tempfile.TemporaryDirectory() as scratch:
            folder = self.memory.folder if learn else shutil.copytree(self.memory.folder, Path(scratch, "memory"))
            return rescorer.rescore(lists, self.model, memory=folder)


def _run(bench: Bench, kind: str, scopes: Sequence[str]) -> dict[str, list[Utterance]]:
    """Go through the meetings in order. Return the scored utterances' results, by the step that gave them."""
    found: dict[str, list[Utterance]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        loop = Loop(bench, Path(folder))
        for name in MEETINGS:
            scored = _spoken(bench, name) if name in SCORED else []
            whole = _spoken(bench, name, whole=name not in DECODED_IN_PART)
            for scope in scopes if scored else ():
                found[scope] += rescorer.rescore(loop.decode_in_scope(scored, scope), first_pass=True)
            # A meeting that will be corrected teaches the same whatever was recognised, so it needs no decoding.
            if spoken := whole if kind == "uncorrected" else scored:
                lists, ids = loop.decode(spoken), {u.id for u in scored}
                found["first pass"] += [u for u in rescorer.rescore(lists, first_pass=True) if u.id in ids]
                found["rescored"] += [u for u in loop.rescore(lists, learn=kind == "uncorrected") if u.id in ids]
            if kind == "corrected":
                rescorer.adapt(whole, loop.memory)
    return found


class Baseline:
    """Holds the first pass without a memory, and compares other results with it."""

    def __init__(self, bench: Bench) -> None:
        self.truth = [u for name in SCORED for u in _spoken(bench, name)]
        self.results = _run(bench, "none", ())
        self.score = rescorer.score(self.results["first pass"], self.truth)

    def compared(self, results: list[Utterance]) -> str:
        return against(100 * rescorer.score(results, self.truth).wer, 100 * self.score.wer)


def first_pass(bench: Bench) -> None:
    baseline = Baseline(bench)
    table(f"Decoding again: WER, %, on {baseline.score.words} words", "Memory", "First pass", "Change", "Rescored")
    row("none", 100 * baseline.score.wer, "", baseline.compared(baseline.results["rescored"]))
    for kind in KINDS:
        found = _run(bench, kind, ())
        change = difference(rescorer.score(found["first pass"], baseline.truth, against=baseline.results["first pass"]))
        row(kind, baseline.compared(found["first pass"]), change, baseline.compared(found["rescored"]))


def by_scope(bench: Bench) -> None:
    baseline = Baseline(bench)
    uncorrected, corrected = (_run(bench, kind, list(PAPER)) for kind in KINDS)
    table("One scope in the first pass: WER, %", "Scope", "Uncorrected", "Paper", "Corrected", "Paper")
    for scope, (paper_uncorrected, paper_corrected) in PAPER.items():
        ours = baseline.compared(uncorrected[scope]), baseline.compared(corrected[scope])
        row(scope, ours[0], paper_uncorrected, ours[1], paper_corrected)
