"""Learning from corrections: the errors of stored candidates, and what to add to the weights to make fewer."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.adaptation.stored_candidates import (
    FEATURE,
    StoredCandidates,
    StoredCandidateSet,
    StoredStage,
    StoredUtterance,
)
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_words
from rescorer.lm.weights import LIST_STAGE, Update
from rescorer.rescoring.candidates import REGISTRY, generator_class
from rescorer.rescoring.tuning.fitting import NEGLIGIBLE_WEIGHT
from rescorer.rescoring.tuning.lists import FOLDS, DevList, Lists
from rescorer.rescoring.tuning.objective import Problem, Recipe
from rescorer.rescoring.tuning.stretch_lists import in_context, stretch_errors

# Each draws the weights towards those in force, the second more firmly.
RECIPES = Recipe((1.0,), dense_penalty=5.0, headroom=2.0), Recipe((3.0,), dense_penalty=30.0, headroom=2.0)
TEMPERATURE = 0.5  # of the weights in force, against those that minimise expected errors
MIN_CHOICES = 20
_NONE = np.zeros(0, np.int64)


class UpdateOutcome(NamedTuple):
    """Of one stage in one set-up."""

    stage: str
    choices: int
    errors: float  # with the weights in force
    held_out_errors: float  # with the update
    update: Update | None  # if it is kept


def mark(utterance: StoredUtterance, reference: list[str]) -> None:
    """Count each candidate's errors."""
    for stage in utterance.stages:
        for candidate_set, errors in zip(stage.candidate_sets, _errors(stage, reference), strict=True):
            candidate_set.errors = errors


def _errors(stage: StoredStage, reference: list[str]) -> Iterator[list[float]]:
    if stage.name == LIST_STAGE:
        yield [Levenshtein.distance(text.split(), reference) for text in stage.candidate_sets[0].texts]
        return
    keys, said = stage.current.split(), normalised_words(reference)
    places, change_cost = (
        aligned_positions(keys, said),
        generator_class(stage.name).change_cost if stage.name in REGISTRY else 0.0,
    )
    for candidate_set in stage.candidate_sets:
        texts = [text.split() for text in candidate_set.texts]
        texts, part, _ = in_context(keys, candidate_set.first, candidate_set.last, texts, said, places)
        yield stretch_errors(texts, part, change_cost)


def _marked(kept: StoredCandidates) -> Iterator[tuple[StoredStage, StoredCandidateSet]]:
    for stage in (stage for utterance in kept.utterances for stage in utterance.stages):
        yield from ((stage, candidate_set) for candidate_set in stage.candidate_sets if candidate_set.errors)


def reliabilities(meetings: Sequence[StoredCandidates]) -> dict[str, float]:
    """Where the recognisers differ: how often each has the best words. The main one's name is empty."""
    right: Counter[str] = Counter()
    candidate_sets = [candidate_set for kept in meetings for _, candidate_set in _marked(kept) if candidate_set.sources]
    for candidate_set in candidate_sets:
        errors = candidate_set.errors or []
        best = [row for row, count in enumerate(errors) if count == min(errors)]
        right.update({name for row in best for name in candidate_set.sources[row].split(", ") if name})
        right[""] += 0 in best
    return {name: count / len(candidate_sets) for name, count in right.items()}


def outcomes(meetings: Mapping[str, StoredCandidates], setup_keys: set[str]) -> dict[str, UpdateOutcome]:
    """For these bases, from all the meetings' marked candidates."""
    by_setup: dict[str, list[tuple[str, StoredCandidateSet]]] = defaultdict(list)
    stages = {}
    for meeting, kept in meetings.items():
        for stage, candidate_set in _marked(kept):
            if stage.setup_key in setup_keys:
                by_setup[stage.setup_key].append((meeting, candidate_set))
                stages[stage.setup_key] = stage.name
    found = {}
    for setup_key, candidate_sets in by_setup.items():
        if len(candidate_sets) >= MIN_CHOICES:
            lists = _lists(
                candidate_sets, {meeting: kept.names.get(setup_key, ()) for meeting, kept in meetings.items()}
            )
            found[setup_key] = _outcome(
                stages[setup_key], lists, np.concatenate([candidate_set.totals for _, candidate_set in candidate_sets])
            )
    return found


def _lists(candidate_sets: list[tuple[str, StoredCandidateSet]], own_names: dict[str, tuple[str, ...]]) -> Lists:
    """A meeting that lacked a feature, as the first lacks the glossary's, gets zeros for it."""
    names = list(dict.fromkeys(name for own in own_names.values() for name in own))
    columns = {meeting: [names.index(name) for name in own] for meeting, own in own_names.items()}
    entries = []
    for meeting, candidate_set in candidate_sets:
        features = np.zeros((len(candidate_set.totals), len(names)))
        features[:, columns[meeting]] = np.frombuffer(candidate_set.features, FEATURE).reshape(len(features), -1)
        entries.append(
            DevList(meeting, features, candidate_set.errors or (), candidate_set.differences(), _NONE, _NONE, _NONE)
        )
    return Lists(entries, names)


def _outcome(stage: str, lists: Lists, totals: np.ndarray) -> UpdateOutcome:
    fixed = generator_class(stage).fixed if stage in REGISTRY else ()
    free, start = ~np.isin(lists.names, fixed), np.zeros(len(lists.names))

    def fitted(chosen: np.ndarray, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
        dense, values = Problem(lists, chosen, recipe, totals / TEMPERATURE).fit(start, free, *recipe.sparse_penalties)
        return TEMPERATURE * dense, TEMPERATURE * values

    def held_out(recipe: Recipe) -> float:
        updated = totals.copy()
        for fold in range(FOLDS):
            dense, values = fitted(lists.folds != fold, recipe)
            updated += (lists.dense @ dense + lists.sparse @ values) * np.repeat(lists.folds == fold, lists.sizes)
        return _errors_of_best(lists, updated)

    before, (after, recipe) = _errors_of_best(lists, totals), min((held_out(recipe), recipe) for recipe in RECIPES)
    if after >= before:
        return UpdateOutcome(stage, len(lists.sizes), before, after, None)
    dense, values = fitted(lists.folds >= 0, recipe)
    named = {name: float(weight) for name, weight in zip(lists.names, dense, strict=True) if weight}
    kept = np.abs(values) > NEGLIGIBLE_WEIGHT
    return UpdateOutcome(stage, len(lists.sizes), before, after, Update(named, lists.keys[kept], values[kept]))


def _errors_of_best(lists: Lists, totals: np.ndarray) -> float:
    return float(sum(lists.errors[first + totals[first:last].argmax()] for first, last in pairwise(lists.bounds)))
