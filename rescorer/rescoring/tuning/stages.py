"""Tuning the decision stage by stage: the decoder's list, and then each proposer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rescorer.core.errors import log
from rescorer.lm.model import Model
from rescorer.lm.weights import LIST_STAGE, PRETRAINED_FEATURES, PRETRAINED_TOKENS, PretrainedTuning, Weights
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.tuning.decoder_lists import DecoderLists
from rescorer.rescoring.tuning.fitting import rough_weights
from rescorer.rescoring.tuning.selection import Selector
from rescorer.rescoring.tuning.stretch_lists import StretchLists

Replay = Callable[[Setup], Iterator[tuple[Decision, list[str]]]]  # gives each decision with its reference words
TuningReports = dict[str, dict[str, Any]]  # how each stage did on held-out folds


def plain_stages(setup: Setup, decided: Replay, lexical: bool) -> tuple[Model, TuningReports]:
    """Without a pretrained model."""
    model, reports = setup.model, {}
    lists_alone = replace(setup, generators=())
    first_look, selector = DecoderLists(), Selector(model)
    for decision, reference in decided(lists_alone):
        first_look.add(decision, reference)
        selector.add(decision, reference)
    if (lists := first_look.lists) is not None:
        model = replace(model, selection=selector.selection())
        # Contexts, and a lattice's candidates, depend on the decisions; so decide once roughly, and look again.
        rough = replace(lists_alone, model=replace(model, weights=rough_weights(lists)))
        weights, reports["tuning"] = DecoderLists(decided(rough)).tuned(lexical)
        model = replace(model, weights=weights)
    for place, generator in enumerate(setup.generators, 1):  # each works on what those before it have decided
        spans = StretchLists(decided(replace(setup, model=model, generators=setup.generators[:place])), generator)
        if spans.lists is not None:
            weights, reports[f"{generator.name} tuning"] = spans.tuned(lexical)
            model = replace(model, span_weights={**model.span_weights, generator.name: weights})
    return model, reports


def advised_stages(setup: Setup, decided: Replay, lexical: bool) -> tuple[PretrainedTuning, TuningReports]:
    """With one, for a model that is tuned without it. One replay serves all stages, so it reads each candidate once."""
    assert setup.pretrained is not None
    stages: dict[str, DecoderLists | StretchLists] = {LIST_STAGE: DecoderLists(advised=True)}
    stages |= {generator.name: StretchLists((), generator, advised=True) for generator in setup.generators}
    for decision, reference in decided(setup):
        for collected in stages.values():
            collected.add(decision, reference)
    by_stage: dict[str, Weights | None] = {}
    reports = {}
    for stage, collected in stages.items():
        if collected.lists is not None:
            weights, report = collected.tuned(lexical)
            heeded = any(weights.dense.get(name) for name in PRETRAINED_FEATURES if name != PRETRAINED_TOKENS)
            by_stage[stage] = weights if heeded else None
            if by_stage[stage]:
                reports[f"pretrained {stage} tuning"] = report
            else:
                log.warning("the pretrained model earns nothing in the stage %r, which will go without it", stage)
    return PretrainedTuning(setup.pretrained.path.name, setup.pretrained.identity, by_stage), reports
