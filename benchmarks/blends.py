"""Fitting how the default weights make room for a pretrained model, and checking that by leaving each set out."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench import Bench
from defaults import GUARDS, Condition, checked, decided, fitted, list_conditions
from recognisers import paths
from rescorer import Utterance
from rescorer.io.inputs import Inputs
from rescorer.lm.weights import PRETRAINED, PRETRAINED_FEATURES, PRETRAINED_TOKENS, SCORER
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.combination import Combination
from rescorer.rescoring.neural import pretrained_features
from rescorer.rescoring.tuning.decoder_lists import RECIPE
from rescorer.rescoring.tuning.fitting import fitted_weights
from rescorer.rescoring.tuning.stretch_lists import StretchLists

PLAIN = "plain"  # a candidate's log posterior without the pretrained model
PRUNING_THRESHOLD = 30.0  # how far below its list's worst a hypothesis is put that was not read
LIST_MEETINGS = {"swbd": 25, "respoken": 1}
SAYS, ALL_SCORES_SAY = {"swbd": 2.0, "respoken": 1.0}, 3.0  # real speech counts most
TUNED_ADDED = (*PRETRAINED_FEATURES, "margin", "lm margin", "words", "letters")
LIST_ADDED = (*TUNED_ADDED, "whole margin", "rank", "bare rank", "emptied")
ADDED = {
    "BLEND_WITHOUT_MODEL": (*LIST_ADDED, "cache:repeat"),
    "BLEND_WITH_MODEL": LIST_ADDED,
    "BLEND_TUNED": TUNED_ADDED,
}
TEMPERATURE = 0.7
MIXTURES = {  # each with its say, and the number of its meetings
    ("ami-systems", "canary-flash whisper"): (1, 5),
    ("ami-systems", "canary-flash whisper canary voxtral"): (1, 5),
    ("ami-systems", "avalon whisper"): (2, 5),
    ("earnings", "whisper microsoft speechmatics"): (1, 2),
    ("earnings", "whisper amazon"): (1, 2),
}
COMBINATION_ADDED = (*PRETRAINED_FEATURES, "first")


@dataclass
class Recalled:
    """One of the pretrained model's features as a scorer, so that one reading serves every condition."""

    name: str
    scores: dict[tuple[str, str], Sequence[float]]  # by the utterance's id and the hypothesis
    weight = 0.0

    def score(self, utterance: Utterance, history: Sequence[Utterance]) -> list[float]:
        found = [self.scores.get((utterance.id, h.text)) for h in utterance.hypotheses]
        log_prob, tokens = min(filter(None, found), default=(0.0, 0.0))
        scores = np.array([row or (log_prob - PRUNING_THRESHOLD, tokens) for row in found])
        words = np.array([len(h.text.split()) for h in utterance.hypotheses])
        return pretrained_features(scores, words)[:, PRETRAINED_FEATURES.index(self.name)].tolist()


def _scores(bench: Bench, lists: Inputs, references: Inputs) -> dict[tuple[str, str], Sequence[float]]:
    scores = {}
    for decision, _ in decided(lists, [], references, None, shortlist=False, pretrained=bench.pretrained)[0]:
        if advice := decision.advice:
            rows = zip(decision.listed.encoded.kept_hypotheses(), advice.features, advice.read, strict=True)
            own = [advice.names.index(name) for name in (PRETRAINED, PRETRAINED_TOKENS)]
            scores |= {(decision.result.id, h.text): row[own].tolist() for h, row, read in rows if read}
    return scores


def _with_plain(condition: Condition, weights: dict[str, float]) -> Condition:
    plain = condition.matrix(list(weights)) @ list(weights.values())
    return replace(condition, features=condition.features | {PLAIN: plain})


def _print_blend(name: str, weights: dict[str, float]) -> None:
    added = {feature: weight for feature, weight in weights.items() if feature != PLAIN}
    print(f"\n{name} = Blend({weights[PLAIN]}, {added})")


def _with_tuned(condition: Condition) -> Condition:
    """Tuned without the pretrained model, on the other folds."""
    lists = copy.copy(condition.lists)
    lists.dense = lists.dense * ~np.char.startswith(lists.names, SCORER)
    return replace(condition, features=condition.features | {PLAIN: fitted_weights(lists, RECIPE).totals})


def list_conditions_by_blend(bench: Bench) -> dict[str, list[Condition]]:
    sides = {"fitting": default_weights.FITTING, "misfit": default_weights.MISFIT}
    with_model = {f"{side} {name}": weight for side, own in sides.items() for name, weight in own.items()} | GUARDS
    by_blend = defaultdict(list)
    for task, count in LIST_MEETINGS.items():
        dev = bench.first_meetings(f"{task}/dev/nbest", count), bench.first_meetings(f"{task}/dev/ref", count)
        scores = bench.remembered(f"{task} pretrained scores", partial(_scores, bench, *dev))
        scorers = [Recalled(name, scores) for name in PRETRAINED_FEATURES]
        models = {"no model": None, "own model": bench.trained(task), "a model of AMI": bench.meeting_model()}
        for name, model in models.items():
            with_all_scores, *_ = found = list_conditions(task, dev, name, model, 1.0, scorers)
            for condition in found:
                condition.say = SAYS[task] * (ALL_SCORES_SAY if condition is with_all_scores else 1)
                plain = _with_plain(condition, with_model if model else default_weights.WITHOUT_MODEL)
                by_blend["BLEND_WITH_MODEL" if model else "BLEND_WITHOUT_MODEL"].append(plain)
            by_blend["BLEND_TUNED"].append(_with_tuned(with_all_scores))
    return by_blend


def list_blends(bench: Bench) -> None:
    for name, conditions in list_conditions_by_blend(bench).items():
        fit = partial(fitted, names=(PLAIN, *ADDED[name]), temperature=TEMPERATURE)
        _print_blend(name, checked(name, conditions, fit))


def _spans_of(bench: Bench, name: str, mixture: str, count: int) -> tuple:
    main, *others, references = (
        bench.first_meetings(str(path), count) for path in paths(bench, name, "dev", [*mixture.split(), "ref"])
    )
    found, words = decided(main, others, references, None, shortlist=False, pretrained=bench.pretrained)
    return StretchLists(found, Combination, advised=True).lists, words


def combination_blend(bench: Bench) -> None:
    conditions = []
    for (name, mixture), (say, count) in MIXTURES.items():
        lists, words = bench.remembered(f"{name} {mixture} stretches", partial(_spans_of, bench, name, mixture, count))
        features = dict(zip(lists.names, lists.dense.T, strict=True))
        condition = Condition(name, mixture.replace(" ", ", "), lists, features, words, say)
        conditions.append(_with_plain(condition, Combination.defaults.dense))
    fit = partial(fitted, names=(PLAIN, *COMBINATION_ADDED), temperature=TEMPERATURE)
    _print_blend("BLEND", checked("Pretrained, several recognisers", conditions, fit))
