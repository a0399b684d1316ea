"""Fit the default weights for the lists that `transcribe` makes, on the dev interviews."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from bench import Bench, row, table
from confidence import logistic_regression, right_words
from defaults import DIGITS, store
from line_ups import meetings_of
from rescorer import Utterance
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.core.marks import TRANSCRIBED, with_hidden_marks
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.stumbles import clean_words, usual_spelling
from rescorer.core.text.tokenise import fold_word
from rescorer.metrics.reading import clean_meeting
from rescorer.rescoring import default_weights
from rescorer.rescoring.default_weights import FITTING_MODEL, MEMORY_UNIT, MISFIT_MODEL, NO_MODEL
from rescorer.rescoring.mbr import confidence_inputs, word_probs
from transcribing import interview_model, transcribed

KIND, SIZE = default_weights.TRANSCRIBED, "base"
DECODER_FEATURES = ("score", "first")
MODEL_FEATURES = (*DECODER_FEATURES, "words", "letters", "ngram", "mixture", "unknown")
MEMORY = {MEMORY_UNIT: 0.13}  # as for other lists
SHARPNESS = 3.0  # A hypothesis with one error fewer is wanted this much more, in log probability.
PENALTY = 1.0


class Example(NamedTuple):
    """Holds a list. Each value is relative to that of Whisper's own choice."""

    meeting: str
    features: dict[str, np.ndarray]
    errors: np.ndarray


def own_lists(bench: Bench, folder: Path, size: str) -> list[Utterance]:
    results = transcribed(bench, folder / "audio", size, first_pass=True, keep="nbest", doubts=False)
    return [with_hidden_marks(result, {TRANSCRIBED: True}) for result in results]


def _clean_errors(lists: Sequence[Utterance], reference: Sequence[Utterance]) -> Iterator[tuple[str, np.ndarray]]:
    """Count each hypothesis's errors between the sentences before and after it."""
    right, firsts = clean_meeting(reference), [u.hypotheses[0].text.split() for u in lists]
    cleaned = list(map(clean_words, firsts))
    places = aligned_positions(sum(cleaned, []), right)[np.cumsum([0, *map(len, cleaned)])]
    for number, utterance in enumerate(lists):
        first, last = max(number - 1, 0), min(number + 2, len(lists))
        before, after = sum(firsts[first:number], []), sum(firsts[number + 1 : last], [])
        texts = (clean_words([*before, *h.text.split(), *after]) for h in utterance.hypotheses)
        yield utterance.id, np.array([Levenshtein.distance(right[places[first] : places[last]], t) for t in texts])


def examples_of(lists: Sequence[Utterance], folder: Path, model: Path | None) -> list[Example]:
    errors = {
        name: counts
        for meeting, reference in meetings_of(folder, "ref").items()
        for name, counts in _clean_errors([u for u in lists if u.meeting == meeting], reference)
    }
    examples = []
    for decision in replayed(read_with_secondary(lists, None, None), make_setup(model, for_tuning=True), None):
        stage = decision.list_stage
        if len(counts := errors[decision.result.id][stage.encoded.kept]) > 1:
            features = dict(zip(stage.names, (stage.features - stage.features[0]).T, strict=True))
            examples.append(Example(decision.result.meeting, features, counts - counts[0]))
    return examples


def _arrays(examples: Sequence[Example], names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Give the features and the errors with a row for each list. The errors past a list's end are infinite."""
    size = max(len(example.errors) for example in examples)
    features, errors = np.zeros((len(examples), size, len(names))), np.full((len(examples), size), np.inf)
    for number, example in enumerate(examples):
        features[number, : len(example.errors)] = np.column_stack([example.features[name] for name in names])
        errors[number, : len(example.errors)] = example.errors
    return features, errors


def _fitted(examples: Sequence[Example], names: Sequence[str]) -> dict[str, float]:
    """Maximise the likelihood of the better hypotheses, or of the first. The doubts need such probabilities."""
    features, errors = _arrays(examples, names)
    is_wanted = (errors < 0) | (np.arange(errors.shape[1]) == 0)
    wanted = softmax(np.where(is_wanted, -SHARPNESS * errors, -np.inf), axis=1)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_probs = log_softmax(np.where(np.isfinite(errors), features @ weights, -np.inf), axis=1)
        gradient = np.einsum("lh,lhf->f", np.exp(log_probs) - wanted, features)
        value = -wanted[is_wanted] @ log_probs[is_wanted]
        return value + PENALTY * weights @ weights, gradient + 2 * PENALTY * weights

    return dict(zip(names, minimize(loss, np.zeros(len(names)), jac=True).x.round(DIGITS).tolist(), strict=True))


def _held_out_changes(examples: Sequence[Example], names: Sequence[str]) -> np.ndarray:
    """Give each list's change in errors, under weights that were fitted without its interview."""
    changes = []
    for meeting in {example.meeting for example in examples}:
        weights = _fitted([example for example in examples if example.meeting != meeting], names)
        features, errors = _arrays([example for example in examples if example.meeting == meeting], names)
        totals = np.where(np.isfinite(errors), features @ list(weights.values()), -np.inf)
        changes += errors[np.arange(len(errors)), totals.argmax(axis=1)].tolist()
    return np.array(changes)


def _in_one_spelling(text: str) -> list[str]:
    """The references write "OK" where Whisper writes "okay"."""
    return [usual_spelling(folded) if (folded := fold_word(word)).isalpha() else word for word in text.split()]


def _calibration(lists: Sequence[Utterance], folder: Path, model: Path | None) -> list[float]:
    """Fit the confidences of the winners' words, under the weights that have just been stored."""
    for cached in (default_weights._content, default_weights.weights, default_weights.for_untuned_model):
        cached.cache_clear()
    decisions = list(replayed(read_with_secondary(lists, None, None), make_setup(model, for_tuning=True), None))
    examples = []
    for meeting, reference in meetings_of(folder, "ref").items():
        own = [decision for decision in decisions if decision.result.meeting == meeting]
        words = [_in_one_spelling(decision.result.text) for decision in own]
        said = [Utterance(text=" ".join(_in_one_spelling(utterance.text))) for utterance in reference]
        is_right = np.split(right_words(sum(words, []), said), np.cumsum(list(map(len, words)))[:-1])
        for stage, marks in zip((decision.list_stage for decision in own), is_right, strict=True):
            inputs = confidence_inputs(stage.sets[0].posteriors, word_probs(stage, stage.sets[0].winning_row))
            examples += [(inputs, marks)] if len(inputs) == len(marks) else []
    return logistic_regression(examples)


def transcribing_defaults(bench: Bench) -> None:
    """Only a model of the same kind of speech gains. One that does not fit counts for nothing."""
    folder = bench.data / "interviews-audio/dev"
    lists = own_lists(bench, folder, SIZE)
    table("Whisper's lists, each dev interview held out", "Weights", "Change in errors", "Better", "Worse")
    for name, model, names in (
        (NO_MODEL, None, DECODER_FEATURES),
        (FITTING_MODEL, interview_model(bench), MODEL_FEATURES),
    ):
        examples = examples_of(lists, folder, model)
        changes = _held_out_changes(examples, names)
        row(name, changes.sum(), (changes < 0).sum(), (changes > 0).sum())
        weights = {"dense": dict.fromkeys(MODEL_FEATURES, 0.0) | _fitted(examples, names) | MEMORY, "mbr": 0.0}
        stored_names = [KIND + name, *([KIND + MISFIT_MODEL] if model is None else [])]
        store("weights", dict.fromkeys(stored_names, weights))
        weights["calibration"] = _calibration(lists, folder, model)
        store("weights", dict.fromkeys(stored_names, weights))
