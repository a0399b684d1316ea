"""Tune all the stages of a model from shared replays, and find the components that it can do without."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rescorer.core.errors import log
from rescorer.core.progress import track
from rescorer.lm.gate import Selection, mix
from rescorer.lm.model import Model
from rescorer.lm.weights import PRETRAINED_TOKENS, PretrainedTuning, Weights
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import CostlyModel
from rescorer.rescoring.tuning.examples import Examples
from rescorer.rescoring.tuning.stage_tuner import StageTuner
from rescorer.rescoring.tuning.weight_search import LIST_RECIPE, dense_fitter, fold_starts, rough_weights

MAX_TOKENS = 400_000  # Each token takes most of a kilobyte, so later lists have no part in the selection.
TOLERATED_RISE = 0.002  # of the held-out errors, for all the skipped components together
MIN_LISTS = 500  # Fewer lists cannot show that a component does not help.

Replay = Callable[[Setup], Iterator[tuple[Decision, list[str]]]]  # Gives each decision with its reference words.
TuningReports = dict[str, dict[str, Any]]  # How each stage did on held-out folds.


class ComponentSelector:
    """Keeps what each token was mixed from, to mix it again without a component."""

    def __init__(self, model: Model) -> None:
        self.lists = StageTuner()
        self._model, self._size = model, 0
        self._tokens: list[tuple[np.ndarray, ...]] = []  # Each list's probabilities, signals and previous words.
        self._paths: list[sparse.csr_matrix] = []  # Each list's matrix of hypotheses by tokens.
        self._signal_counts: list[int] = []

    def add(self, decision: Decision, reference: list[str]) -> None:
        self.lists.add(decision, reference)
        if decision.list_stage is None or self._size > MAX_TOKENS or self._model.embedded:
            return
        stage = decision.list_stage
        batch, paths, prediction = stage.batch, stage.paths, stage.prediction
        if prediction is None or prediction.mixed_from is None or len(paths) < 2:
            return
        shape = len(paths), len(batch)
        self._paths.append(sparse.csr_matrix((np.ones(len(paths.tokens)), paths.tokens, paths.bounds), shape))
        self._tokens.append((*prediction.mixed_from, batch.previous_word))
        self._size += len(batch)
        self._signal_counts = decision.word_model.ensemble.signal_counts

    def selection(self) -> Selection | None:
        """Leave out each component in turn, and keep it out unless held-out errors rise.

        Return None to keep them all.
        """
        if len(self._paths) < MIN_LISTS:
            return None
        lists = self.lists.first_examples(len(self._paths))
        tokens = tuple(map(np.concatenate, zip(*self._tokens, strict=True)))
        paths = sparse.block_diag(self._paths, "csr")
        best, chosen, names = _held_out_errors(lists), None, [component.name for component in self._model.components]
        for component in track(self._model.components[::-1], "Leaving out components"):
            if component.sets_fields:
                continue
            fewer, features = self._mixed([name for name in names if name != component.name], *tokens)
            columns = {name: paths @ column for name, column in features.items()}
            errors = _held_out_errors(_with_columns(lists, self._model.features, columns))
            if errors <= best * (1 + TOLERATED_RISE):
                best, chosen, names = min(errors, best), fewer, fewer.names
        return chosen

    def _mixed(
        self, names: list[str], probs: np.ndarray, signals: np.ndarray, previous: np.ndarray
    ) -> tuple[Selection, dict[str, np.ndarray]]:
        """Return the selection of these components, and each token's features under it."""
        model, counts = self._model, self._signal_counts
        # The base model's part comes first.
        kept = [True, *(component.name in names for component in model.components)]
        own_probs = np.repeat(kept, np.diff(model.bounds, prepend=0))
        own_signals = np.repeat(kept, [signals.shape[1] - sum(counts), *counts])
        selection = Selection(names, model.gate.narrowed(own_probs, own_signals, signals.mean(axis=0)))
        narrow = replace(model, selection=selection).deciding
        probs, signals = probs.compress(own_probs, axis=1), signals.compress(own_signals, axis=1)
        unknown = np.zeros(len(probs), bool)  # The first mixing has already given unknown words their share.
        _, features = mix(probs, signals, previous, unknown, narrow.shares, narrow.bounds, *narrow.gate)
        return selection, dict(zip(narrow.features, features.T, strict=False))


def _with_columns(lists: Examples, replaced: list[str], columns: dict[str, np.ndarray]) -> Examples:
    dense = lists.dense * ~np.isin(lists.names, replaced)
    for name, column in columns.items():
        dense[:, lists.names.index(name)] = column - np.repeat(column[lists.firsts], lists.sizes)
    return replace(lists, dense=dense)


def _held_out_errors(lists: Examples) -> float:
    fitter = dense_fitter(lists, LIST_RECIPE)
    return fitter.cross_validate(fold_starts(fitter)).expected_errors


class Collector(Protocol):
    def add(self, decision: Decision, reference: list[str]) -> None: ...


def collect(decisions: Iterable[tuple[Decision, list[str]]], *collectors: Collector) -> None:
    for decision, reference in decisions:
        for collector in collectors:
            collector.add(decision, reference)


def tune_stages(
    setup: Setup, replay: Replay, lexical: bool, all_components: bool = False
) -> tuple[Model, TuningReports]:
    """Tune every stage without a costly model."""
    model, reports = setup.model, {}
    generators = [generator for generator in setup.generators if not generator.rule_weights]
    # Transcripts have no list to tune, so for them this first replay is the only one.
    tuners = [StageTuner(generator) for generator in generators]
    collect(replay(setup), selector := ComponentSelector(model), *tuners)
    if selector.lists.examples is not None:
        # Contexts and a lattice's candidates depend on earlier decisions, so the lists are replayed with rough weights.
        model = replace(model, selection=None if all_components else selector.selection())
        rough = replace(model, weights=rough_weights(selector.lists.examples))
        lists, tuners = StageTuner(), [StageTuner(generator) for generator in generators]
        collect(replay(replace(setup, model=rough)), lists, *tuners)
        weights, reports["tuning"] = lists.tuned(lexical)
        model = replace(model, weights=weights)
    for tuner in tuners:  # Each stage has worked on what those before it decided with their default weights.
        if tuner.examples is not None:
            weights, reports[f"{tuner.name} tuning"] = tuner.tuned(lexical)
            model = replace(model, span_weights={**model.span_weights, tuner.name: weights})
    return model, reports


def tune_beside(
    costly: CostlyModel, setup: Setup, replay: Replay, lexical: bool
) -> tuple[PretrainedTuning, TuningReports]:
    """Tune the weights beside a costly model, starting from a model that was tuned without it.

    One replay serves all stages, so the costly model reads each candidate once.
    """
    tunable = [generator for generator in setup.generators if not generator.rule_weights]
    tuners = [StageTuner(generator, costly) for generator in (None, *tunable)]
    collect(replay(setup), *tuners)
    by_stage: dict[str, Weights | None] = {}
    reports = {}
    for tuner in tuners:
        if tuner.examples is None:
            continue
        weights, report = tuner.tuned(lexical)
        if any(weights.dense.get(name) for name in costly.features if name != PRETRAINED_TOKENS):
            by_stage[tuner.name], reports[f"pretrained {tuner.name} tuning"] = weights, report
        else:
            by_stage[tuner.name] = None
            log.warning("the pretrained model earns nothing in the stage %r, which will go without it", tuner.name)
    return PretrainedTuning(costly.name, costly.identity, by_stage), reports
