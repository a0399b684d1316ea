"""Measure the assignment of speakers, the removal of leakage, and what they cost."""

import random
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein
from scipy.optimize import linear_sum_assignment

import rescorer
from bench import Bench, row, table
from line_ups import meetings_of, records_of, streamed
from long_meetings import HOUR
from recognisers import UNSPOKEN
from rescorer import Model, Utterance
from rescorer.core.text.normalise import normalise_text
from rescorer.lm.word_model import token_probs
from rescorer.metrics.pairing import in_spoken_order
from rescorer.rescoring.speakers.evidence import TURN_FEATURES, Link
from speaker_defaults import DIARISERS, Example, decided_by, examples, fitted, turns_in, wrong_words

LEAK_SHARE, LEAK_DELAY = (
    0.1,
    0.1,
)  # The share of the utterances that leak, and the most seconds by which an edge is late.
MIN_STRETCH_WORDS = 5


def _words_by_speaker(records: Sequence[Utterance]) -> dict[str, list[list[str]]]:
    texts = defaultdict(lambda: defaultdict(list))
    for u in in_spoken_order(records):
        texts[u.meeting][u.speaker].append(u.text.translate(str.maketrans("<>[]", "    ")))
    return {
        meeting: [
            [word for word in normalise_text(" ".join(own)) if word not in UNSPOKEN] for own in by_speaker.values()
        ]
        for meeting, by_speaker in texts.items()
    }


def cpwer(results: Sequence[Utterance], references: Sequence[Utterance]) -> float:
    said, errors, words = _words_by_speaker(results), 0, 0
    for meeting, truth in _words_by_speaker(references).items():
        size = max(len(truth), len(said[meeting]))
        rights, ours = (side + [[]] * (size - len(side)) for side in (truth, said[meeting]))
        costs = np.array([[Levenshtein.distance(right, own) for own in ours] for right in rights])
        errors, words = errors + costs[linear_sum_assignment(costs)].sum(), words + sum(map(len, truth))
    return 100 * errors / words


def _by_most_overlap(records: list[Utterance], folder: Path) -> list[Utterance]:
    """Label each utterance as the usual script does, which is the peer."""
    turns = {path.stem: turns_in(path) for path in folder.iterdir()}

    def speaker_of(u: Utterance) -> str:
        seconds = defaultdict(float)
        for name, start, end in turns[u.meeting]:
            seconds[name] += max(min(end, u.end) - max(start, u.start), 0)
        nearest = min(turns[u.meeting], key=lambda turn: max(turn.start - u.end, u.start - turn.end))
        return max(seconds, key=seconds.get) if any(seconds.values()) else nearest.speaker

    return [replace(u, speaker=speaker_of(u)) for u in records]


def word_errors(bench: Bench) -> None:
    ami, earnings, model = bench.data / "ami-systems/test", bench.data / "earnings/test", bench.meeting_model()
    table("Speakers: cpWER, %", "Words", "Speakers", "By most overlap", "No model", "With a trained model")
    cases = [(ami, "whisper-no-speakers", diariser) for diariser in DIARISERS] + [(earnings, "whisper", "rttm")]
    for folder, name, turns in cases:
        main, truth = records_of(folder, name), records_of(folder, "ref")
        found = (rescorer.rescore(main, own, speakers=folder / turns) for own in (None, model))
        peer = cpwer(_by_most_overlap(main, folder / turns), truth)
        row(f"{folder.parent.name}, {name}", turns, peer, *(cpwer(own, truth) for own in found))
    labelled = rescorer.rescore(earnings / "speechmatics", speakers=earnings / "rttm")
    found = (rescorer.rescore(earnings / "microsoft", own, speakers=labelled) for own in (None, model))
    truth = records_of(earnings, "ref")
    row("earnings, microsoft", "speechmatics, labelled from rttm, by words", "", *(cpwer(own, truth) for own in found))


def _without(example: Example, names: Sequence[str]) -> Example:
    features, pairs, links = example.evidence
    features = features * ~np.isin(TURN_FEATURES, names)
    links = links * ~np.array([field.startswith(tuple(names)) for field in Link._fields])
    return example._replace(evidence=example.evidence._replace(turn_features=features, pairs=pairs, links=links))


def _with_links(example: Example, values: Callable[[Example], np.ndarray]) -> Example:
    """Add links between pieces that do not overlap, from a value for each piece."""
    _, pairs, links = example.evidence
    is_successor = links[:, Link._fields.index("overlaps")] == 0
    added = values(example)[pairs].reshape(len(pairs), -1) * is_successor[:, None]
    return example._replace(evidence=example.evidence._replace(links=np.column_stack([links, added])))


def _as_utterances(example: Example, speaker: Callable[[int], str]) -> list[Utterance]:
    return [
        Utterance(id=str(number), speaker=speaker(number), start=own.start, end=own.end, text=" ".join(words))
        for number, own in enumerate(example.pieces)
        for words in [example.speeches[own.utterance].words[own.first : own.last]]
    ]


def _gain_from_new_speaker(model: Model, example: Example) -> np.ndarray:
    """Return how much likelier each piece's first word is if the speaker has just changed than if nobody ever does."""
    log_probs = np.zeros((2, len(example.pieces)))
    for side, speaker in enumerate((lambda _: "one", lambda number: str(number % 2))):
        for batch, probs in token_probs(sorted(_as_utterances(example, speaker), key=lambda u: u.end), model):
            log_probs[side, int(batch.context.turn.utterance.id)] = np.log(probs[0])
    return np.clip(log_probs[1] - log_probs[0], -3, 3)[:, None]


def _acts(model: Model, example: Example) -> np.ndarray:
    acts = {u.id: u.act for u in rescorer.tag(_as_utterances(example, lambda _: "one"), model)}
    return np.array([[acts[str(number)] == act for act in ("question", "backchannel")] for number in range(len(acts))])


def evidence(bench: Bench) -> None:
    """Fit on every other dev meeting, and count the words under the wrong speaker in the rest."""
    meetings = list(examples(bench.data))
    held_out = set(sorted({own.meeting for own in meetings})[1::2])
    multi_speaker, acts = (Model.load(bench.trained("respoken", name)) for name in ("mslm", "acts"))
    changes = {
        "All that is used": lambda own: own,
        "Without the links between overlapping speech": partial(_without, names=["overlap"]),
        "Without sentence ends": partial(_without, names=["cut_at", "follows_within", "follows_question"]),
        "Without short answers": partial(_without, names=["is_backchannel", "follows_with_back"]),
        "Without each speaker's own words": partial(_without, names=["own_words"]),
        "With the multi-speaker model": partial(_with_links, values=partial(_gain_from_new_speaker, multi_speaker)),
        "With dialog acts": partial(_with_links, values=partial(_acts, acts)),
    }
    table("Words under the wrong speaker, %", "Evidence", *dict.fromkeys(own.condition for own in meetings))
    for label, change in changes.items():
        changed = list(map(change, meetings))
        weights = fitted([own for own in changed if own.meeting not in held_out])
        row(label, *wrong_words([own for own in changed if own.meeting in held_out], decided_by(weights)).values())


def _with_leaks(folder: Path, min_words: int) -> list[Utterance]:
    """Copy some of another recogniser's utterances to a second speaker, a little late."""
    chance, records = random.Random(0), list(records_of(folder, "whisper"))
    for meeting in meetings_of(folder, "canary-flash").values():
        speakers = sorted({u.speaker for u in meeting})
        for u in meeting:
            if len(u.text.split()) >= min_words and chance.random() < LEAK_SHARE:
                start, end = (edge + chance.uniform(0, LEAK_DELAY) for edge in (u.start, u.end))
                other = chance.choice([name for name in speakers if name != u.speaker])
                records.append(replace(u, id=f"leak {u.id}", speaker=other, start=start, end=end))
    return records


def _removed_share(results: Sequence[Utterance]) -> float:
    removed = sum(len((u.extra or {}).get("removed", "").split()) for u in results)
    return 100 * removed / (removed + sum(len(u.text.split()) for u in results))


def _as_tracks(records: list[Utterance]) -> list[Utterance]:
    """Rescore the records from a file for each speaker."""
    by_speaker = defaultdict(list)
    for u in records:
        by_speaker[u.speaker].append(u)
    with tempfile.TemporaryDirectory() as folder:
        for number, own in enumerate(by_speaker.values()):
            rescorer.write(own, Path(folder, f"{number}.jsonl"))
        return rescorer.rescore(folder)


def leakage(bench: Bench, part: str = "test") -> None:
    table("Leakage: words removed, %", "Words", "A file for each speaker", "Live, with --speaker-tracks")
    for label, min_words in (
        (f"utterances of {MIN_STRETCH_WORDS} words or more", MIN_STRETCH_WORDS),
        ("any utterance", 1),
    ):
        records = _with_leaks(bench.data / "ami-systems" / part, min_words)
        runs = _as_tracks(records), streamed(records, {}, speaker_tracks=True)
        leaks = [[u for u in run if u.id.startswith("leak")] for run in runs]
        real = [[u for u in run if not u.id.startswith("leak")] for run in runs]
        row(f"Simulated leaks of {label}", *map(_removed_share, leaks))
        row("The real words beside them", *(f"{_removed_share(run):.3f}" for run in real))
    for name in (f"icsi/{part}", "ami/dev"):
        records = rescorer.read(bench.data / name)
        runs = _as_tracks(records), streamed(records, {}, speaker_tracks=True)
        row(f"The real transcripts of {name}", *(f"{_removed_share(run):.3f}" for run in runs))


def speed(bench: Bench) -> None:
    """Time made-up meetings, in which a speaker says 12 words in each turn of 4 seconds."""
    table("The time that --speakers adds", "Hours", "Speakers", "Seconds")
    for hours, count in ((1, 4), (1, 50), (10, 50)):
        chance, main, lines, clock = random.Random(0), [], [], 0.0
        while clock < hours * HOUR:
            seconds = chance.uniform(2, 6)
            main.append(
                Utterance(
                    start=clock, end=clock + seconds, text=" ".join(f"w{chance.randrange(999)}" for _ in range(12))
                )
            )
            start, speaker = clock + chance.uniform(-0.2, 0.2), chance.randrange(count)
            lines.append(f"SPEAKER m 1 {start:.2f} {seconds:.2f} <NA> <NA> {speaker} <NA> <NA>\n")
            clock += seconds + chance.uniform(0, 0.5)
        (path := bench.work / "turns.rttm").write_text("".join(lines))
        rescorer.rescore(main[:10])
        spent = []
        for speakers in (None, path):
            began = time.process_time()
            rescorer.rescore(main, speakers=speakers)
            spent.append(time.process_time() - began)
        row(hours, count, spent[1] - spent[0])
