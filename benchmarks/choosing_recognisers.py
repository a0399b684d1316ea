"""Measure the two choices that a user makes: which recogniser is the main one, and which to add to Whisper."""

from collections import Counter
from functools import cache
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from bench import Bench, row, table
from line_ups import consultation_line_ups, meetings_of, recognisers_of
from reading import VERDICTS, count_changes, gains, verdicts
from rescorer.metrics.reading import clean_meeting

WHISPERS = {"earnings": "whisper", "consultations": "whisper-v3"}


@cache
def _errors(folder: Path, name: str) -> int:
    output = meetings_of(folder, name)
    return sum(
        Levenshtein.distance(clean_meeting(reference), clean_meeting(output.get(meeting, [])))
        for meeting, reference in meetings_of(folder, "ref").items()
    )


def best_first(bench: Bench) -> None:
    """Repeat the line-ups of `reading`, with the recogniser that is best on the dev set as the main one."""
    dev, test = bench.data / "consultations/dev", bench.data / "consultations/test"
    columns = "Against the main one", "Against the best alone", *VERDICTS
    table("The best first: median (and worst) share of clean errors saved, %", "consultations", *columns)
    for size, label in ((2, "pairs"), (3, "threes")):
        line_ups = (sorted(names, key=lambda name: _errors(dev, name)) for names in consultation_line_ups(test, size))
        runs = [count_changes(test, names) for names in line_ups]
        saved = gains(runs, "main errors"), gains(runs, "best errors")
        row(f"{len(runs)} {label}", *saved, *verdicts(sum(runs, Counter())))


def beside_whisper(bench: Bench) -> None:
    """Add each other recogniser to Whisper in turn."""
    columns = "Second recogniser", "Whisper alone", "The second alone", "Combined", "Errors saved, %"
    for corpus, whisper in WHISPERS.items():
        test = bench.data / corpus / "test"
        table(f"{corpus}: clean WER, %", *columns)
        for name in sorted(set(recognisers_of(test)) - {whisper}, key=lambda name: _errors(test, name)):
            found = count_changes(test, [whisper, name])
            rates = (100 * found[key] / found["words"] for key in ("main errors", f"errors of {name}", "errors"))
            row(name, *rates, 100 * (1 - found["errors"] / found["main errors"]))
