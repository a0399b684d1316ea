"""Learn from corrections, by counting the errors of stored candidates and fitting what to add to the weights."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.adaptation.stored_candidates import StoredCandidates, StoredCandidateSet, StoredStage, StoredUtterance
from rescorer.core.text.normalise import normalised_words
from rescorer.lm.weights import LIST_STAGE, Update
from rescorer.metrics.pairing import scored_words
from rescorer.rescoring.candidates import REGISTRY
from rescorer.rescoring.differences import SparseCounts
from rescorer.rescoring.tuning.examples import AlignedReference, Example, Examples
from rescorer.rescoring.tuning.fitter import NEGLIGIBLE_WEIGHT, Fitter, is_clearly_better

# Each pair of a dense and a sparse penalty draws the weights towards those in force, the second more firmly.
PENALTIES = ((5.0, 1.0), (30.0, 3.0))
HEADROOM = 2.0
TEMPERATURE = 0.5  # The weights in force are taken to be this share of those that minimise expected errors.
MIN_CHOICES = 20


class UpdateOutcome(NamedTuple):
    """Holds what corrections taught about one stage in one set-up."""

    stage: str
    choices: int
    errors: float  # The weights in force make this many.
    held_out_errors: float  # The updated weights make this many.
    update: Update | None  # None if the update was not accepted.


def count_errors(utterance: StoredUtterance, reference: list[str]) -> None:
    """Store each candidate's errors with it."""
    for stage in utterance.stages:
        aligned = AlignedReference(stage.name, stage.context.split(), reference)
        for stored_set in stage.candidate_sets:
            stored_set.errors = aligned.around(stored_set.first, stored_set.last).errors(
                [text.split() for text in stored_set.texts]
            )


def count_checked_errors(utterance: StoredUtterance, words: list[str], is_checked: list[bool]) -> None:
    """Store the errors of the sets that a person has settled: all of them, or those whose words were checked."""
    count_errors(utterance, scored_words(" ".join(words)))
    if all(is_checked):
        return
    checked = set(
        normalised_words([word for word, is_word_checked in zip(words, is_checked, strict=True) if is_word_checked])
    )
    for stage in utterance.stages:
        for stored_set in stage.candidate_sets:
            is_settled = any(text and checked.issuperset(text.split()) for text in stored_set.texts)
            stored_set.errors = stored_set.errors if is_settled and stage.name != LIST_STAGE else None


def _corrected_sets(stored: StoredCandidates) -> Iterator[tuple[StoredStage, StoredCandidateSet]]:
    for utterance in stored.utterances:
        for stage in utterance.stages:
            yield from ((stage, stored_set) for stored_set in stage.candidate_sets if stored_set.errors)


def reliabilities(meetings: Sequence[StoredCandidates]) -> dict[str, float]:
    """Give how often each recogniser has the best words where they differ. The main one's name is empty."""
    right: Counter[str] = Counter()
    sets = [stored_set for stored in meetings for _, stored_set in _corrected_sets(stored) if stored_set.sources]
    for stored_set in sets:
        errors = stored_set.errors or []
        best = [row for row, count in enumerate(errors) if count == min(errors)]
        right.update({name for row in best for name in stored_set.sources[row].split(", ") if name})
        right[""] += 0 in best
    return {name: count / len(sets) for name, count in right.items()}


def outcomes(meetings: Mapping[str, StoredCandidates], setup_keys: set[str]) -> dict[str, UpdateOutcome]:
    """Fit an update for each of these set-ups, on the corrected candidates of all the meetings."""
    by_setup: dict[tuple[str, str], list[tuple[str, StoredCandidateSet]]] = defaultdict(list)
    for meeting, stored in meetings.items():
        for stage, stored_set in _corrected_sets(stored):
            if stage.setup_key in setup_keys and (stage.name not in REGISTRY or not REGISTRY[stage.name].rule_weights):
                by_setup[stage.setup_key, stage.name].append((meeting, stored_set))
    by_key = {}
    for (key, stage_name), sets in by_setup.items():
        if len(sets) >= MIN_CHOICES:
            examples = _examples(sets, {meeting: stored.names.get(key, ()) for meeting, stored in meetings.items()})
            by_key[key] = _outcome(stage_name, examples, np.concatenate([stored_set.totals for _, stored_set in sets]))
    return by_key


def _examples(sets: list[tuple[str, StoredCandidateSet]], names_by_meeting: dict[str, tuple[str, ...]]) -> Examples:
    """Build the examples. A meeting that lacked a feature, as the first one lacks the glossary's, gets zeros for it."""
    names = list(dict.fromkeys(name for meeting_names in names_by_meeting.values() for name in meeting_names))
    columns = {
        meeting: [names.index(name) for name in meeting_names] for meeting, meeting_names in names_by_meeting.items()
    }
    examples = []
    for meeting, stored_set in sets:
        features = np.zeros((len(stored_set.totals), len(names)))
        features[:, columns[meeting]] = stored_set.dense_features()
        examples.append(
            Example(meeting, features, stored_set.errors or (), SparseCounts(*stored_set.sparse_features()))
        )
    return Examples.of(examples, names)


def _outcome(stage: str, examples: Examples, totals: np.ndarray) -> UpdateOutcome:
    free = ~np.isin(examples.names, REGISTRY[stage].fixed if stage in REGISTRY else ())
    fitters = [Fitter(examples, free, *penalties, HEADROOM, totals / TEMPERATURE) for penalties in PENALTIES]
    trials = [(fitter, fitter.cross_validate()) for fitter in fitters]
    fitter, held_out = min(trials, key=lambda trial: trial[1].expected_errors)
    present_rows, held_out_rows = examples.best_rows(totals), examples.best_rows(held_out.totals)
    update = None
    if is_clearly_better(examples, held_out_rows, present_rows):
        dense, sparse = (TEMPERATURE * weights for weights in fitter.fit())
        named = {name: float(weight) for name, weight in zip(examples.names, dense, strict=True) if weight}
        kept = np.abs(sparse) > NEGLIGIBLE_WEIGHT
        update = Update(named, examples.keys[kept], sparse[kept])
    before, after = (float(examples.errors[rows].sum()) for rows in (present_rows, held_out_rows))
    return UpdateOutcome(stage, len(examples.sizes), before, after, update)
