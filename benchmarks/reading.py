"""Measure what a reader gains from other recognisers: clean word errors, and how many changes help or harm."""

import logging
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from statistics import median

from rapidfuzz.distance import Levenshtein

import rescorer
from bench import Bench, row, table
from line_ups import consultation_line_ups, meetings_of, streamed
from rescorer.core.cpus import usable_cores
from rescorer.core.text.critical import figures_in, negations_in
from rescorer.metrics.reading import clean_meeting, judged_changes

LINE_UPS = (
    ("earnings", "whisper amazon"),
    ("earnings", "whisper speechmatics"),
    ("earnings", "whisper microsoft speechmatics"),
    ("ami-systems", "canary-flash canary whisper voxtral"),
    ("interviews", "whisper-chunked parakeet-v2"),
    ("interviews", "whisper-turbo parakeet-v2"),
    ("interviews", "canary-v2 parakeet-v2 whisper-turbo"),
    *(("interviews", f"parakeet-v2 {other}") for other in ("whisper-turbo", "whisper-chunked", "canary-v2", "voxtral")),
)
VERDICTS = "Changes that help, %", "Figures and negations, better : worse"
PRETRAINED_MEETINGS = dict.fromkeys(
    ("earnings", "ami-systems", "consultations", "interviews"), 1
)  # The model is slow on a CPU.


def count_changes(
    folder: Path, names: list[str], live: bool = False, first: int | None = None, **choices: object
) -> Counter:
    """Count the errors and the changes of one line-up, on all its meetings or on the `first` few."""
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    found: Counter[str] = Counter()
    for meeting, reference in sorted(meetings_of(folder, "ref").items())[:first]:
        inputs = {name: meetings_of(folder, name).get(meeting, []) for name in names}
        main, others, right = inputs[names[0]], {name: inputs[name] for name in names[1:]}, clean_meeting(reference)
        results = streamed(main, others, **choices) if live else rescorer.rescore(main, also=others, **choices)
        before, after = clean_meeting(main), clean_meeting(results)
        found.update(
            {f"errors of {name}": Levenshtein.distance(right, clean_meeting(own)) for name, own in inputs.items()}
        )
        found.update(words=len(right), errors=Levenshtein.distance(right, after))
        for old, new, saved in judged_changes(before, after, right):
            verdict = "better" if saved > 0 else "worse" if saved < 0 else "neutral"
            found[verdict] += 1
            found[f"critical {verdict}"] += any(
                own(before[old]) != own(after[new]) for own in (figures_in, negations_in)
            )
    found["main errors"] = found[f"errors of {names[0]}"]
    found["best errors"] = min(found[f"errors of {name}"] for name in names)
    return found


def verdicts(counts: Counter) -> tuple[str, str]:
    precision = 100 * counts["better"] / max(counts["better"] + counts["worse"], 1)
    return f"{precision:.0f}", f"{counts['critical better']} : {counts['critical worse']}"


def gains(runs: list[Counter], base: str) -> str:
    saved = [100 * (1 - own["errors"] / max(own[base], 1)) for own in runs]
    return f"{median(saved):.1f} ({min(saved):.1f})"


def _tables(bench: Bench, title: str, first: dict[str, int] | None = None, **choices: object) -> None:
    jobs = [(bench.data / corpus / "test", names.split()) for corpus, names in LINE_UPS]
    consultations = bench.data / "consultations/test"
    jobs += [(consultations, names) for size in (2, 3) for names in consultation_line_ups(consultations, size)]
    with Pool(usable_cores()) as pool:
        pending = [
            pool.apply_async(
                partial(count_changes, folder, names, first=first and first[folder.parent.name], **choices)
            )
            for folder, names in jobs
        ]
        runs = [own.get() for own in pending]
    table(f"{title}: clean WER, %", "Recognisers, the main one first", "Main", "Best alone", "Combined", *VERDICTS)
    for (corpus, names), own in zip(LINE_UPS, runs, strict=False):
        rates = (100 * own[key] / own["words"] for key in ("main errors", "best errors", "errors"))
        row(f"{corpus}: {names.replace(' ', ', ')}", *rates, *verdicts(own))
    columns = "Against the main one", "Against the best alone", *VERDICTS
    table(f"{title}: median (and worst) share of clean errors saved, %", "consultations", *columns)
    for size, label in ((2, "pairs"), (3, "threes")):
        own = [
            run
            for (folder, names), run in zip(jobs, runs, strict=True)
            if (folder, len(names)) == (consultations, size)
        ]
        row(
            f"{len(own)} {label}",
            gains(own, "main errors"),
            gains(own, "best errors"),
            *verdicts(sum(own, Counter())),
        )


def as_files(bench: Bench) -> None:
    _tables(bench, "As files")


def as_streams(bench: Bench) -> None:
    _tables(bench, "As a stream", live=True)


def with_pretrained(bench: Bench) -> None:
    _tables(bench, "The first meetings, with no model", PRETRAINED_MEETINGS)
    _tables(bench, "The first meetings, with the pretrained model", PRETRAINED_MEETINGS, pretrained=bench.pretrained)
