"""Learning from corrections: the errors of stored candidates, and what to add to the weights to make fewer."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.memory.kept import FEATURE, Kept, KeptContest, KeptStage, KeptUtterance
from rescorer.model.weights import LIST_STAGE, Update
from rescorer.proposers import REGISTRY, proposer_class
from rescorer.text.alignment import places_in
from rescorer.text.wording import keys_in
from rescorer.tuning.fitting import NEGLIGIBLE_WEIGHT
from rescorer.tuning.lists import FOLDS, DevList, Lists
from rescorer.tuning.objective import Problem, Recipe
from rescorer.tuning.stretch_lists import in_context, stretch_errors

# Each draws the weights towards those in force, the second more firmly.
RECIPES = Recipe((1.0,), dense_penalty=5.0, headroom=2.0), Recipe((3.0,), dense_penalty=30.0, headroom=2.0)
TEMPERATURE = 0.5  # of the weights in force, against those that minimise expected errors
FEWEST_CHOICES = 20
_NONE = np.zeros(0, np.int64)


class Lesson(NamedTuple):
    """Of one stage in one set-up."""

    stage: str
    choices: int
    errors: float  # with the weights in force
    held_out_errors: float  # with the update
    update: Update | None  # if it is kept


def mark(utterance: KeptUtterance, reference: list[str]) -> None:
    """Count each candidate's errors."""
    for stage in utterance.stages:
        for contest, errors in zip(stage.contests, _errors(stage, reference), strict=True):
            contest.errors = errors


def _errors(stage: KeptStage, reference: list[str]) -> Iterator[list[float]]:
    if stage.name == LIST_STAGE:
        yield [Levenshtein.distance(text.split(), reference) for text in stage.contests[0].wordings]
        return
    keys, said = stage.draft.split(), keys_in(reference)
    places, futile = places_in(keys, said), proposer_class(stage.name).futile if stage.name in REGISTRY else 0.0
    for contest in stage.contests:
        wordings = [text.split() for text in contest.wordings]
        texts, part, _ = in_context(keys, contest.first, contest.last, wordings, said, places)
        yield stretch_errors(texts, part, futile)


def _marked(kept: Kept) -> Iterator[tuple[KeptStage, KeptContest]]:
    for stage in (stage for utterance in kept.utterances for stage in utterance.stages):
        yield from ((stage, contest) for contest in stage.contests if contest.errors)


def reliabilities(meetings: Sequence[Kept]) -> dict[str, float]:
    """Where the recognisers differ: how often each has the best words. The main one's name is empty."""
    right: Counter[str] = Counter()
    contests = [contest for kept in meetings for _, contest in _marked(kept) if contest.sources]
    for contest in contests:
        errors = contest.errors or []
        best = [row for row, count in enumerate(errors) if count == min(errors)]
        right.update({name for row in best for name in contest.sources[row].split(", ") if name})
        right[""] += 0 in best
    return {name: count / len(contests) for name, count in right.items()}


def lessons(meetings: Mapping[str, Kept], bases: set[str]) -> dict[str, Lesson]:
    """For these bases, from all the meetings' marked candidates."""
    by_basis: dict[str, list[tuple[str, KeptContest]]] = defaultdict(list)
    stages = {}
    for meeting, kept in meetings.items():
        for stage, contest in _marked(kept):
            if stage.basis in bases:
                by_basis[stage.basis].append((meeting, contest))
                stages[stage.basis] = stage.name
    found = {}
    for basis, contests in by_basis.items():
        if len(contests) >= FEWEST_CHOICES:
            lists = _lists(contests, {meeting: kept.names.get(basis, ()) for meeting, kept in meetings.items()})
            found[basis] = _lesson(stages[basis], lists, np.concatenate([contest.totals for _, contest in contests]))
    return found


def _lists(contests: list[tuple[str, KeptContest]], own_names: dict[str, tuple[str, ...]]) -> Lists:
    """A meeting that lacked a feature, as the first lacks the glossary's, gets zeros for it."""
    names = list(dict.fromkeys(name for own in own_names.values() for name in own))
    columns = {meeting: [names.index(name) for name in own] for meeting, own in own_names.items()}
    entries = []
    for meeting, contest in contests:
        features = np.zeros((len(contest.totals), len(names)))
        features[:, columns[meeting]] = np.frombuffer(contest.features, FEATURE).reshape(len(features), -1)
        entries.append(DevList(meeting, features, contest.errors or (), contest.differences(), _NONE, _NONE, _NONE))
    return Lists(entries, names)


def _lesson(stage: str, lists: Lists, totals: np.ndarray) -> Lesson:
    fixed = proposer_class(stage).fixed if stage in REGISTRY else ()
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
        return Lesson(stage, len(lists.sizes), before, after, None)
    dense, values = fitted(lists.folds >= 0, recipe)
    named = {name: float(weight) for name, weight in zip(lists.names, dense, strict=True) if weight}
    kept = np.abs(values) > NEGLIGIBLE_WEIGHT
    return Lesson(stage, len(lists.sizes), before, after, Update(named, lists.keys[kept], values[kept]))


def _errors_of_best(lists: Lists, totals: np.ndarray) -> float:
    return float(sum(lists.errors[first + totals[first:last].argmax()] for first, last in pairwise(lists.bounds)))
