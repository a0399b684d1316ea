"""Tuning the decision stage by stage: the decoder's list, and then each proposer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rescorer.decision.pipeline import Decision
from rescorer.decision.setup import Setup
from rescorer.errors import log
from rescorer.model.model import Model
from rescorer.model.weights import LIST_STAGE, PRETRAINED_FEATURES, PRETRAINED_TOKENS, PretrainedTuning, Weights
from rescorer.tuning.decoder_lists import DecoderLists
from rescorer.tuning.fitting import rough_weights
from rescorer.tuning.selection import Selector
from rescorer.tuning.stretch_lists import StretchLists

Replay = Callable[[Setup], Iterator[tuple[Decision, list[str]]]]  # gives each decision with its reference words
Accounts = dict[str, dict[str, Any]]  # how each stage did on held-out folds


def plain_stages(setup: Setup, decided: Replay, lexical: bool) -> tuple[Model, Accounts]:
    """Without a pretrained model."""
    model, accounts = setup.model, {}
    lists_alone = replace(setup, proposers=())
    first_look, selector = DecoderLists(), Selector(model)
    for decision, reference in decided(lists_alone):
        first_look.add(decision, reference)
        selector.add(decision, reference)
    if (lists := first_look.lists) is not None:
        model = replace(model, selection=selector.selection())
        # Contexts, and a lattice's candidates, depend on the decisions; so decide once roughly, and look again.
        rough = replace(lists_alone, model=replace(model, weights=rough_weights(lists)))
        weights, accounts["tuning"] = DecoderLists(decided(rough)).tuned(lexical)
        model = replace(model, weights=weights)
    for place, proposer in enumerate(setup.proposers, 1):  # each works on what those before it have decided
        stretches = StretchLists(decided(replace(setup, model=model, proposers=setup.proposers[:place])), proposer)
        if stretches.lists is not None:
            weights, accounts[f"{proposer.name} tuning"] = stretches.tuned(lexical)
            model = replace(model, proposer_weights={**model.proposer_weights, proposer.name: weights})
    return model, accounts


def advised_stages(setup: Setup, decided: Replay, lexical: bool) -> tuple[PretrainedTuning, Accounts]:
    """With one, for a model that is tuned without it. One replay serves all stages, so it reads each candidate once."""
    assert setup.pretrained is not None
    stages: dict[str, DecoderLists | StretchLists] = {LIST_STAGE: DecoderLists(advised=True)}
    stages |= {proposer.name: StretchLists((), proposer, advised=True) for proposer in setup.proposers}
    for decision, reference in decided(setup):
        for collected in stages.values():
            collected.add(decision, reference)
    by_stage: dict[str, Weights | None] = {}
    accounts = {}
    for stage, collected in stages.items():
        if collected.lists is not None:
            weights, account = collected.tuned(lexical)
            heeded = any(weights.dense.get(name) for name in PRETRAINED_FEATURES if name != PRETRAINED_TOKENS)
            by_stage[stage] = weights if heeded else None
            if by_stage[stage]:
                accounts[f"pretrained {stage} tuning"] = account
            else:
                log.warning("the pretrained model earns nothing in the stage %r, which will go without it", stage)
    return PretrainedTuning(setup.pretrained.path.name, setup.pretrained.identity, by_stage), accounts
