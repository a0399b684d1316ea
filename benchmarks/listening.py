"""Measure what listening to the recording gains, with no model and no tuning, and what it costs."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from statistics import median

import numpy as np
from rapidfuzz.distance import Levenshtein

import rescorer
from bench import Bench, row, table
from confidence import BANDS, band_gaps, judged_words, reviewed_errors
from line_ups import meetings_of, records_of
from recordings import RECOGNISERS
from rescorer import Utterance
from rescorer.core.cpus import usable_cores
from rescorer.metrics.pairing import in_spoken_order
from rescorer.metrics.reading import clean_meeting, judged_changes
from speakers import cpwer
from terms import measured
from whisper_cache import cached_hearing

PAIR = ["whisper-turbo", "parakeet-v2"]
PASSAGE_WORDS, RESAMPLINGS = 50, 2000
LEAST_SURE_SHARE = 0.05


def listened(work: Path, folder: Path, size: str, names: Sequence[str], **choices: object) -> list[Utterance]:
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    main, *others = (records_of(folder, name) for name in names)
    with cached_hearing(work):
        return rescorer.rescore(main, also=others, listen=folder / "audio", whisper=size, **choices)


def errors_by_passage(folder: Path, results: Sequence[Utterance]) -> np.ndarray:
    """Give a row for each passage of the references, with its words and its clean errors."""
    rows = []
    for meeting, reference in meetings_of(folder, "ref").items():
        right = clean_meeting(reference)
        edits = Levenshtein.editops(right, clean_meeting([u for u in results if u.meeting == meeting]))
        words = np.bincount(np.arange(len(right)) // PASSAGE_WORDS)
        places = np.array([min(edit.src_pos, len(right) - 1) for edit in edits], int)
        rows.append(np.column_stack([words, np.bincount(places // PASSAGE_WORDS, minlength=len(words))]))
    return np.concatenate(rows)


def compared(folder: Path, before: Sequence[Utterance], after: Sequence[Utterance]) -> tuple[float, float, float, str]:
    """Give both clean WERs, the share of errors saved, and that with its 95% interval by bootstrap over passages."""
    (words, old), (_, new) = (errors_by_passage(folder, results).T for results in (before, after))
    draws = np.random.default_rng(0).integers(len(words), size=(RESAMPLINGS, len(words)))
    low, high = np.percentile(100 * (1 - new[draws].sum(axis=1) / old[draws].sum(axis=1)), [2.5, 97.5])
    saved = 100 * (1 - new.sum() / old.sum())
    return 100 * old.sum() / words.sum(), 100 * new.sum() / words.sum(), saved, f"{saved:.1f} [{low:.1f}, {high:.1f}]"


def _measured(work: Path, folder: Path, size: str, names: Sequence[str]) -> tuple:
    results, main = listened(work, folder, size, names, doubts=True), records_of(folder, names[0])
    verdicts, reviewed = Counter(), []
    for meeting, reference in meetings_of(folder, "ref").items():
        sides = [[u for u in side if u.meeting == meeting] for side in (main, results)]
        changes = judged_changes(*map(clean_meeting, [*sides, reference]))
        verdicts.update(np.sign(saved) for _, _, saved in changes)
        reviewed.append(reviewed_errors(in_spoken_order(sides[1]), reference))
    before, after = np.sum(reviewed, axis=0)
    return *compared(folder, main, results), verdicts[1], verdicts[-1], 100 * (1 - after / before)


def word_errors(bench: Bench, part: str = "test", sizes: Sequence[str] = ("small", "base", "tiny")) -> None:
    folder, line_ups = bench.data / "interviews-audio" / part, [*([name] for name in RECOGNISERS), PAIR, PAIR[::-1]]
    columns = "Clean WER", "With --listen", "Errors saved, %", "Better", "Worse", "Ten answers save, %"
    for size in sizes:
        table(f"Listening with {size}", "Input", *columns)
        with Pool(usable_cores()) as pool:
            outcomes = pool.map(partial(_measured, bench.work, folder, size), line_ups, chunksize=1)
        for names, (before, after, _, interval, *rest) in zip(line_ups, outcomes, strict=True):
            row(", ".join(names), before, after, interval, *rest)
        row("The median alone", "", "", median(outcome[2] for outcome in outcomes[: len(RECOGNISERS)]), "", "", "")


def confidences(bench: Bench, part: str = "test", size: str = "small") -> None:
    folder = bench.data / "interviews-audio" / part
    by_recogniser = [judged_words(listened(bench.work, folder, size, [name]), folder) for name in RECOGNISERS]
    values, is_right = map(np.concatenate, zip(*by_recogniser, strict=True))
    table("Confidences with --listen, over the five recognisers", "Band", "Words", "Confidence less the share right")
    for band, words, gap in band_gaps(values, is_right):
        row(f"{band / BANDS:.1f} to {(band + 1) / BANDS:.1f}", words, f"{gap:+.3f}")
    least_sure = np.argsort(values, kind="stable")[: round(LEAST_SURE_SHARE * len(values))]
    share = 100 * (1 - is_right[least_sure]).sum() / (1 - is_right).sum()
    row(f"The least sure {LEAST_SURE_SHARE:.0%}", len(least_sure), f"hold {share:.1f}% of the wrong words")


def names(bench: Bench, part: str = "test") -> None:
    folder, main = bench.data / "chapters" / part, "whisper-base"
    glossary, reference = folder / "glossary.txt", records_of(folder, "ref")
    outputs = {
        "As it came": records_of(folder, main),
        "--glossary": rescorer.rescore(records_of(folder, main), glossary=glossary),
        "--glossary and --listen": listened(bench.work, folder, "base", [main], glossary=glossary),
    }
    table("Names in read chapters, heard by base", "whisper-base", "WER", "Term recall", "Term precision", "F1")
    for label, results in outputs.items():
        row(label, *measured(bench, results, reference, of=f"chapters/{part}"))


def speakers(bench: Bench, part: str = "test") -> None:
    folder = bench.data / "interviews-audio" / part
    results = listened(bench.work, folder, "small", ["parakeet-v2"], speakers=folder / "rttm")
    reference = records_of(folder, "ref")
    table("Speakers for a transcript without times", "Input", "WER", "cpWER")
    row("parakeet-v2", measured(bench, results, reference, terms=False)[0], cpwer(results, reference))
