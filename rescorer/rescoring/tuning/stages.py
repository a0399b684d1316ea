"""Tune all the stages of a model, which are the N-best list and the candidate generators, from shared replays."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol

from rescorer.core.errors import log
from rescorer.lm.model import Model
from rescorer.lm.weights import PRETRAINED_TOKENS, PretrainedTuning, Weights
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import CostlyModel
from rescorer.rescoring.tuning.selection import ComponentSelector
from rescorer.rescoring.tuning.stage_tuner import StageTuner
from rescorer.rescoring.tuning.weight_search import rough_weights

Replay = Callable[[Setup], Iterator[tuple[Decision, list[str]]]]  # It gives each decision with its reference words.
TuningReports = dict[str, dict[str, Any]]  # They say how each stage did on held-out folds.


class Collector(Protocol):
    def add(self, decision: Decision, reference: list[str]) -> None: ...


def collect(decisions: Iterable[tuple[Decision, list[str]]], *collectors: Collector) -> None:
    for decision, reference in decisions:
        for collector in collectors:
            collector.add(decision, reference)


def tune_stages(setup: Setup, replay: Replay, lexical: bool) -> tuple[Model, TuningReports]:
    """Tune every stage without a costly model."""
    model, reports = setup.model, {}
    generators = [generator for generator in setup.generators if not generator.rule_weights]
    # Transcripts have no list to tune, so for them this first replay is the only one.
    tuners = [StageTuner(generator) for generator in generators]
    collect(replay(setup), selector := ComponentSelector(model), *tuners)
    if selector.lists.examples is not None:
        # Contexts and a lattice's candidates depend on earlier decisions, so the lists are replayed with rough weights.
        model = replace(model, selection=selector.selection())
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
