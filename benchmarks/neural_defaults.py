"""Fit how the default weights change beside a neural LM, and check that by leaving each set out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench import Bench
from defaults import Condition, checked, decided, fitted, store
from list_defaults import GUARDS, SIDES, list_conditions
from recognisers import paths
from rescorer import Utterance
from rescorer.io.inputs import Inputs
from rescorer.lm.neural.loading import load
from rescorer.lm.weights import PRETRAINED, PRETRAINED_FEATURES, PRETRAINED_TOKENS, SCORER
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates import REGISTRY
from rescorer.rescoring.default_weights import ANY_MODEL, NO_MODEL, TUNED_MODEL
from rescorer.rescoring.neural import NeuralModel, neural_features
from rescorer.rescoring.tuning.stage_tuner import StageTuner
from rescorer.rescoring.tuning.stages import collect
from rescorer.rescoring.tuning.weight_search import LIST_RECIPE, best_weights

PLAIN = "plain"  # The feature that holds a candidate's log posterior without the neural LM.
UNREAD_PENALTY = 30.0  # A hypothesis that was not read is put this far below its list's worst.
LIST_MEETINGS = {"swbd": 25, "respoken": 1}
IMPORTANCE, ALL_SCORES_IMPORTANCE = {"swbd": 2.0, "respoken": 1.0}, 3.0  # Real speech counts most.
TUNED_ADDED = (*PRETRAINED_FEATURES, "margin", "lm margin", "words", "letters")
LIST_ADDED = (*TUNED_ADDED, "whole margin", "rank", "bare rank", "emptied")
ADDED = {NO_MODEL: (*LIST_ADDED, "cache:repeat"), ANY_MODEL: LIST_ADDED, TUNED_MODEL: TUNED_ADDED}
COMBINATION_ADDED = (*PRETRAINED_FEATURES, "first")
TEMPERATURE = 0.7
# Each line-up has an importance, and the number of its meetings that are used.
LINE_UPS = {
    ("ami-systems", "canary-flash whisper"): (1, 5),
    ("ami-systems", "canary-flash whisper canary voxtral"): (1, 5),
    ("ami-systems", "avalon whisper"): (2, 5),
    ("earnings", "whisper microsoft speechmatics"): (1, 2),
    ("earnings", "whisper amazon"): (1, 2),
}


@dataclass
class CachedFeature:
    """Serves one of the neural LM's features as a scorer, so that the LM reads each list once for all conditions."""

    name: str
    scores: dict[tuple[str, str], Sequence[float]]  # The key is an utterance's id and a hypothesis.
    weight = 0.0

    def score(self, utterance: Utterance, history: Sequence[Utterance]) -> list[float]:
        found = [self.scores.get((utterance.id, h.text)) for h in utterance.hypotheses]
        log_prob, tokens = min(filter(None, found), default=(0.0, 0.0))
        scores = np.array([row or (log_prob - UNREAD_PENALTY, tokens) for row in found])
        words = np.array([len(h.text.split()) for h in utterance.hypotheses])
        return neural_features(scores, words)[:, PRETRAINED_FEATURES.index(self.name)].tolist()


def _scores(bench: Bench, lists: Inputs, references: Inputs) -> dict[tuple[str, str], Sequence[float]]:
    scores = {}
    found, _ = decided(lists, [], references, None, style="verbatim", pretrained=bench.pretrained)
    for decision, _ in found:
        if (stage := decision.list_stage).shortlisted is not None:
            rows = zip(stage.encoded.kept_hypotheses(), stage.features, stage.shortlisted, strict=True)
            columns = [stage.names.index(name) for name in (PRETRAINED, PRETRAINED_TOKENS)]
            scores |= {(decision.result.id, h.text): row[columns].tolist() for h, row, is_read in rows if is_read}
    return scores


def _with_plain(condition: Condition, totals: np.ndarray) -> Condition:
    return replace(condition, features=condition.features | {PLAIN: totals})


def _tuned_totals(condition: Condition) -> np.ndarray:
    """Give the totals of weights that were tuned on the other folds without the neural LM."""
    examples = condition.examples
    without_scorers = replace(examples, dense=examples.dense * ~np.char.startswith(examples.names, SCORER))
    return best_weights(without_scorers, LIST_RECIPE).totals


def _fit_and_store(name: str, conditions: list[Condition], added: Sequence[str]) -> None:
    fit = partial(fitted, names=(PLAIN, *added), temperature=TEMPERATURE)
    weights = checked(f"Beside a neural LM, {name}", conditions, fit)
    store("neural weights", {name: {"kept": weights.pop(PLAIN), "added": weights}})


def list_neural_defaults(bench: Bench) -> None:
    by_side = {side: default_weights.weights(name).dense for side, name in SIDES.items()}
    with_model = {f"{side} {name}": weight for side, own in by_side.items() for name, weight in own.items()} | GUARDS
    by_name = defaultdict(list)
    for task, count in LIST_MEETINGS.items():
        dev = bench.first_meetings(f"{task}/dev/nbest", count), bench.first_meetings(f"{task}/dev/ref", count)
        scores = bench.remembered(f"{task} pretrained scores", partial(_scores, bench, *dev))
        scorers = [CachedFeature(name, scores) for name in PRETRAINED_FEATURES]
        models = {"no model": None, "own model": bench.trained(task), "a model of AMI": bench.meeting_model()}
        for name, model in models.items():
            with_all_scores, *_ = found = list_conditions(task, dev, name, model, 1.0, scorers)
            plain = with_model if model else default_weights.weights(NO_MODEL).dense
            for condition in found:
                condition.importance = IMPORTANCE[task] * (ALL_SCORES_IMPORTANCE if condition is with_all_scores else 1)
                by_name[ANY_MODEL if model else NO_MODEL].append(_with_plain(condition, condition.totals(plain)))
            by_name[TUNED_MODEL].append(_with_plain(with_all_scores, _tuned_totals(with_all_scores)))
    for name, conditions in by_name.items():
        _fit_and_store(name, conditions, ADDED[name])


def _spans(bench: Bench, name: str, line_up: str, count: int) -> tuple:
    folders = paths(bench, name, "dev", [*line_up.split(), "ref"])
    main, *others, references = (bench.first_meetings(str(folder), count) for folder in folders)
    found, words = decided(main, others, references, None, style="verbatim", pretrained=bench.pretrained)
    collect(found, tuner := StageTuner(REGISTRY["combination"], NeuralModel(load(bench.pretrained, 1), "", None)))
    return tuner.examples, words


def combination_neural_defaults(bench: Bench) -> None:
    conditions = []
    for (name, line_up), (importance, count) in LINE_UPS.items():
        examples, words = bench.remembered(f"{name} {line_up} spans", partial(_spans, bench, name, line_up, count))
        condition = Condition(name, line_up.replace(" ", ", "), examples, words, importance)
        conditions.append(_with_plain(condition, condition.totals(REGISTRY["combination"].defaults.dense)))
    _fit_and_store("combination", conditions, COMBINATION_ADDED)
