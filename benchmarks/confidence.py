"""Fit the confidences of transcripts' words, and measure them and the doubts."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from multiprocessing import Pool
from pathlib import Path
from statistics import median

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import optimize, special

import rescorer
from bench import Bench, row, table
from defaults import DIGITS, decided, store
from edit_examples import Draw, draws
from line_ups import consultation_line_ups, meetings_of, records_of
from rescorer import Utterance
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.core.cpus import usable_cores
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_tokens
from rescorer.core.text.stumbles import clean_words, fluent_places, usual_spelling
from rescorer.core.text.tokenise import fold_word
from rescorer.metrics.pairing import in_spoken_order
from rescorer.rescoring import default_weights
from rescorer.rescoring.default_weights import NO_MODEL
from rescorer.rescoring.mbr import confidence_inputs, word_probs

DRAW_STEP = 7  # Every seventh of the edit classifier's meetings is enough for so few weights.
ALONE_STEP = 4  # Every fourth of those is also run without its other recognisers.
WORDS_PER_QUESTION, OFFERED, AROUND = 100, 3, 15
BANDS, MIN_BAND_WORDS = 10, 200


def right_words(words: list[str], reference: Sequence[Utterance]) -> np.ndarray:
    """Mark each clean word as right or wrong. A stumble, which is no clean word, gets NaN."""
    tokens, is_right = normalised_tokens(words), np.full(len(words), np.nan)
    fluent = (tokens[place] for place in fluent_places(words, tokens))
    spelled = [(part, token) for token in fluent for part in usual_spelling(token.normalised).split()]
    said = clean_words(" ".join(u.text for u in in_spoken_order(reference)).split())
    for _, token in spelled:
        is_right[token.first : token.last] = 1
    for edit in Levenshtein.editops([part for part, _ in spelled], said):
        if edit.tag != "insert":
            _, token = spelled[edit.src_pos]
            is_right[token.first : token.last] = 0
    return is_right


def _examples(data: Path, draw: Draw) -> tuple[dict[str, np.ndarray], np.ndarray] | None:
    """Return the features of a meeting's words by name, and which of the words are right."""
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    folder = data / draw.corpus / "dev"
    main, *others = (meetings_of(folder, name).get(draw.meeting, []) for name in draw.names)
    found = replayed(read_with_secondary(main, others, None), make_setup(None), None)
    decisions = sorted((own for own in found if own.result.text), key=lambda own: own.result.start or 0.0)
    by_utterance = [own.confidence_features for own in decisions]
    words = [word for own in decisions for word in own.result.text.split()]
    if not words or sum(len(own["bias"]) for own in by_utterance) != len(words):  # Some text may be without spaces.
        return None
    features = {name: np.concatenate([own[name] for own in by_utterance]) for name in by_utterance[0]}
    return features, right_words(words, meetings_of(folder, "ref")[draw.meeting])


def _list_examples(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the inputs of the calibration for each list that is rescored with no model, and which words are right."""
    for decision, reference in decided(folder / "nbest", [], folder / "ref", None)[0]:
        stage, words = decision.list_stage, decision.result.text.split()
        inputs = confidence_inputs(stage.sets[0].posteriors, word_probs(stage, stage.sets[0].winning_row))
        if len(inputs) == len(words):
            yield inputs, right_words(words, [Utterance(text=" ".join(reference))])


def logistic_regression(examples: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[float]:
    features, is_right = (np.concatenate(side) for side in zip(*examples, strict=True))
    features, is_right = features[~np.isnan(is_right)], is_right[~np.isnan(is_right)]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = features @ weights
        gradient = (special.expit(logits) - is_right) @ features / len(logits)
        return (np.logaddexp(0, logits) - is_right * logits).mean(), gradient

    return optimize.minimize(loss, np.zeros(features.shape[1]), jac=True, method="L-BFGS-B").x.round(DIGITS).tolist()


def list_calibration(bench: Bench) -> None:
    examples = (own for name in ("swbd", "respoken") for own in _list_examples(bench.data / name / "dev"))
    stored = default_weights.weights(NO_MODEL)
    store(
        "weights", {NO_MODEL: {"dense": stored.dense, "mbr": stored.mbr, "calibration": logistic_regression(examples)}}
    )


def confidence_defaults(bench: Bench) -> None:
    chosen = list(islice(draws(bench.data), 0, None, DRAW_STEP))
    chosen += [draw._replace(names=draw.names[:1]) for draw in chosen[::ALONE_STEP]]
    with Pool(usable_cores()) as pool:
        meetings = list(filter(None, pool.map(partial(_examples, bench.data), chosen, chunksize=4)))
    weights = logistic_regression((np.column_stack(list(own.values())), is_right) for own, is_right in meetings)
    store("weights", {"word confidence": {"dense": dict(zip(meetings[0][0], weights, strict=True))}})
    list_calibration(bench)


def _by_meeting(results: Sequence[Utterance], folder: Path) -> Iterator[tuple[list[Utterance], list[Utterance]]]:
    for meeting, reference in meetings_of(folder, "ref").items():
        yield in_spoken_order([u for u in results if u.meeting == meeting]), reference


def reviewed_errors(results: Sequence[Utterance], reference: Sequence[Utterance]) -> tuple[int, int]:
    """Count one meeting's clean errors before and after a reader has given the best answer to its best doubts."""
    words, doubts = [], []
    for u in results:
        own = (u.extra or {}).get("doubts", ())
        doubts += [(d["worth"], len(words) + d["first"], len(words) + d["last"], d["alternatives"]) for d in own]
        words += u.text.split()
    said = " ".join(u.text for u in in_spoken_order(reference)).split()
    places, answered = aligned_positions(list(map(fold_word, words)), list(map(fold_word, said))), list(words)
    asked = sorted(doubts, reverse=True)[: len(words) // WORDS_PER_QUESTION]
    for _, first, last, alternatives in sorted(asked, key=lambda doubt: -doubt[1]):
        low, high = max(first - AROUND, 0), min(last + AROUND, len(words))
        wanted = clean_words(said[places[low] : places[high]])
        options = [words[first:last], *(text.split() for text in alternatives[:OFFERED])]
        errors = [
            Levenshtein.distance(clean_words(words[low:first] + own + words[last:high]), wanted) for own in options
        ]
        answered[first:last] = options[errors.index(min(errors))]
    right = clean_words(said)
    return Levenshtein.distance(right, clean_words(words)), Levenshtein.distance(right, clean_words(answered))


def judged_words(results: Sequence[Utterance], folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Give the confidence of each clean word, and whether it is right."""
    meetings = list(_by_meeting(results, folder))
    confidences = np.array([value for of_meeting, _ in meetings for u in of_meeting for value in u.confidences or ()])
    is_right = np.concatenate([right_words([w for u in own for w in u.text.split()], said) for own, said in meetings])
    return confidences[~np.isnan(is_right)], is_right[~np.isnan(is_right)]


def _measured(folder: Path, names: list[str]) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the share of clean errors that the review saves, and each word's confidence and whether it is right."""
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    main, *others = (records_of(folder, name) for name in names)
    results = rescorer.rescore(main, also=others, doubts=True)
    before, after = np.sum([reviewed_errors(*own) for own in _by_meeting(results, folder)], axis=0)
    return 100 * (1 - after / before), *judged_words(results, folder)


def band_gaps(confidences: np.ndarray, is_right: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """Yield each band that holds enough words, with their number and their mean confidence less the share right."""
    bands = np.minimum((confidences * BANDS).astype(int), BANDS - 1)
    counts, totals = np.bincount(bands), np.bincount(bands, confidences - is_right)
    return ((band, counts[band], totals[band] / counts[band]) for band in np.flatnonzero(counts >= MIN_BAND_WORDS))


def doubts(bench: Bench, part: str = "test") -> None:
    earnings, consultations, swbd = (bench.data / name / part for name in ("earnings", "consultations", "swbd"))
    cases = {
        "earnings: whisper alone": [(earnings, ["whisper"])],
        "earnings: whisper, amazon": [(earnings, ["whisper", "amazon"])],
        "consultations: the median of 20 pairs": [
            (consultations, own) for own in consultation_line_ups(consultations, 2)
        ],
        "swbd: N-best lists": [(swbd, ["nbest"])],
    }
    table("Ten answers in each 1,000 words", "Input", "Clean errors removed, %", "Largest error of a confidence band")
    with Pool(usable_cores()) as pool:
        for label, runs in cases.items():
            gains, confidences, is_right = zip(*pool.starmap(_measured, runs), strict=True)
            gaps = band_gaps(np.concatenate(confidences), np.concatenate(is_right))
            row(label, median(gains), max(abs(gap) for *_, gap in gaps))
