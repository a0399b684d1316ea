"""Measure what glossaries and corrections gain for names, by the measure that came with the data, and their cost."""

import json
import random
import tempfile
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from itertools import accumulate
from pathlib import Path
from types import ModuleType

import rescorer
from bench import Bench, against, row, table
from long_meetings import HOUR
from recognisers import FOUR, THREE, VERBATIM, paths
from rescorer import Utterance
from rescorer.adaptation.correction_alignment import covered
from rescorer.biasing.dictionary import listed_words
from rescorer.core.validation import encode
from rescorer.metrics.pairing import in_spoken_order
from speed import OURS
from speed import measure as timed

FIGURES = ("wer", "recall", "precision", "f1")
MANY_TERMS = 50_000


@cache
def _tool(data: Path) -> ModuleType:
    spec = spec_from_file_location("given_measure", data.parent / "tools/measure.py")
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


def measured(
    bench: Bench, results: list[Utterance], references: list[Utterance], terms: bool = True, of: str = "earnings"
) -> list:
    """Measure the terms too if `terms`, by the glossary in the folder `of`."""
    sides = ([json.loads(encode(u)) for u in side] for side in (results, references))
    found = _tool(bench.data).measure(*sides, terms and bench.data / of / "glossary.txt")
    return [str(found.get(name, "")) for name in FIGURES]


def glossaries(bench: Bench) -> None:
    glossary = bench.data / "earnings/glossary.txt"
    table("With the glossary, no model and no tuning", "Input", "With", "WER, %", "Term recall", "Precision", "F1")
    for name, mixture in (("earnings", "whisper"), ("earnings", "amazon"), THREE, ("ami-systems", "whisper")):
        main, *others, references = paths(bench, name, "test", [*mixture.split(), "ref"])
        truth = rescorer.read(references)
        runs = {
            "nothing: the main input": rescorer.read(main),
            "no glossary": rescorer.rescore(main, also=others, style=VERBATIM, jobs=None),
            "the glossary": rescorer.rescore(main, also=others, style=VERBATIM, glossary=glossary, jobs=None),
        }
        for label, results in runs.items():
            row(f"{name}: {mixture}", label, *measured(bench, results, truth, name == "earnings"))


def with_pretrained(bench: Bench) -> None:
    test, table_of = bench.data / "earnings/test", ("WER, %", "Term recall", "Precision", "F1")
    choices = {"glossary": bench.data / "earnings/glossary.txt", "pretrained": bench.pretrained, "jobs": None}
    table("Whisper with the glossary and a pretrained model", *table_of)
    row(*measured(bench, rescorer.rescore(test / "whisper", **choices), rescorer.read(test / "ref")))


def quarters(reference: list[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    """Split a meeting's words into the first quarter and the rest."""
    ends = list(accumulate(len(u.text.split()) for u in reference))
    count = sum(end <= ends[-1] / 4 for end in ends)
    return reference[:count], reference[count:]


def corrections(bench: Bench) -> None:
    first_quarters(bench, "test")
    _series_of_four(bench, "test", "IS1009")


def first_quarters(bench: Bench, part: str) -> None:
    before, after, truth = [], [], []
    for recognised, reference in zip(
        *(bench.meetings(f"earnings/{part}/{x}") for x in ("whisper", "ref")), strict=True
    ):
        corrected, rest = quarters(reference)
        skipped = covered([u.text for u in in_spoken_order(recognised)], [u.text for u in corrected])
        with tempfile.TemporaryDirectory() as memory:
            before += in_spoken_order(rescorer.rescore(recognised, memory=memory))[skipped:]
            rescorer.adapt(corrected, memory)
            after += in_spoken_order(rescorer.rescore(recognised, memory=memory))[skipped:]
        truth += rest
    table("Whisper on the last three quarters of each call", "First quarter", "WER, %", "Recall", "Precision", "F1")
    row("not corrected", *measured(bench, before, truth))
    row("corrected", *measured(bench, after, truth))


def _series_of_four(bench: Bench, part: str, series: str) -> None:
    def files(system: str, letters: str) -> list[Path]:
        return sorted((bench.data / FOUR[0] / part / system).glob(f"{series}[{letters}]*"))

    def rescored(letters: str, memory: str | None) -> list[Utterance]:
        main, *others = FOUR[1].split()
        also = {name: files(name, letters) for name in others}
        return rescorer.rescore(files(main, letters), also=also, style=VERBATIM, memory=memory)

    truth = rescorer.read(files("ref", "cd"))
    plain = float(measured(bench, rescored("cd", None), truth, False)[0])
    table(f"Four recognisers on {series}c and d, no model", "Memory of a and b", "WER, %")
    row("none", plain)
    for kind in ("uncorrected", "corrected"):
        with tempfile.TemporaryDirectory() as memory:
            rescored("ab", memory)
            if kind == "corrected":
                rescorer.adapt(files("ref", "ab"), memory)
            row(kind, against(float(measured(bench, rescored("cd", memory), truth, False)[0]), plain))


def speed(bench: Bench) -> None:
    """Time the glossaries. The long one adds made-up names, each a dictionary word and the halves of two others."""
    longest = max(bench.meetings("earnings/test/whisper"), key=lambda meeting: meeting[-1].end)
    rescorer.write([u for u in longest if u.end < HOUR], hour := bench.work / "hour.jsonl")
    given, draw = bench.data / "earnings/glossary.txt", random.Random(0)
    terms, words = given.read_text().splitlines(), [word.upper() for word in listed_words() if word.isalpha()]
    while len(terms) < MANY_TERMS:
        first, second, third = draw.sample(words, 3)
        terms.append(f"{first} {second[: len(second) // 2]}{third[len(third) // 2 :]}")
    (many := bench.work / "many-terms.txt").write_text("\n".join(terms))
    table("An hour of Whisper's output", "Terms", "Seconds", "MB")
    for count, flags in ((0, ()), (1782, ("--glossary", given)), (MANY_TERMS, ("--glossary", many))):
        seconds, megabytes = timed(*OURS, "rescore", hour, *flags, runs=3)
        row(count, seconds, round(megabytes))
