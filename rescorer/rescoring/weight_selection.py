"""Which weights hold: the tuned ones while the input looks like what they were tuned for, and else the defaults."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rescorer.core.errors import log, quoted
from rescorer.core.records import Utterance
from rescorer.lm.search.batch import Batch
from rescorer.lm.weights import (
    GLOSSARY,
    GLOSSARY_WEIGHT,
    LEXICAL,
    LIST_STAGE,
    MEMORY,
    SCORER,
    SUBTRACTED,
    Weights,
    memory_defaults,
)
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import CandidateGenerator, CurrentHypothesis
from rescorer.rescoring.decoder_profile import DecoderProfile
from rescorer.rescoring.model_fit import ModelFit
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel


class WeightSelector:
    """Of one meeting. A second pass takes over what the `first` has learned."""

    def __init__(self, setup: Setup, adaptation: "AdaptedModel | None", first: "WeightSelector | None" = None) -> None:
        self.profile: DecoderProfile = first.profile if first else DecoderProfile()
        self.model_fit: ModelFit = first.model_fit if first else ModelFit()
        self._setup, self._remembers = setup, adaptation is not None
        self.updates = adaptation.updates if adaptation else {}
        self._updated: dict[tuple[Weights, str], Weights] = {}
        self._completions: dict[Weights, Weights] = {}
        self._blended: dict[Weights, Weights] = {}
        self._warned = {"decoder"} if setup.first_pass else set()

    def weights_for(self, utterance: Utterance, statistics: np.ndarray, has_choice: bool) -> Weights:
        """Of the decoder's list, whose statistics join the profile."""
        found, tuned = statistics.tolist(), self._setup.model.weights
        if has_choice:
            self.profile.add(found)
        if tuned and (not has_choice or tuned.signature is None or self.profile.matches(tuned.signature, found)):
            return self._completed(tuned)
        if tuned:
            self._warn(
                "decoder",
                "meeting %s: the scores are unlike those that the model was tuned on; "
                "using the default weights where they differ (tune again for this decoder)",
                utterance.meeting,
            )
        if self._setup.model.embedded:
            return self._completed(default_weights.EMBEDDED)
        return self._completed(default_weights.for_model(self.model_fit.fit, self.model_fit.mixes_well))

    def span_weights(self, generator: CandidateGenerator, current: CurrentHypothesis) -> Weights:
        """They are the proposer's own, so its candidates never touch the list's scores or the choice of its weights."""
        tuned = self._setup.model.span_weights.get(generator.name)
        if tuned and generator.suits(tuned, current):
            return self._completed(tuned)
        if tuned:
            self._warn(
                generator.name,
                "meeting %s: the model was tuned for the recognisers %s, not %s; using the default weights",
                current.context.turn.utterance.meeting,
                ", ".join(tuned.sources),
                ", ".join(current.sources),
            )
        return self._completed(generator.defaults)

    def with_pretrained(self, plain: Weights, generator: CandidateGenerator | None = None) -> Weights | None:
        """What takes the place of a list's or a proposer's weights; None if tuning found that it earns nothing."""
        model, stage = self._setup.model, generator.name if generator else LIST_STAGE
        tuned = model.span_weights.get(stage) if generator else model.weights
        is_tuned = tuned is not None and plain is self._completed(tuned)
        if is_tuned and stage in (by_stage := self._setup.pretrained_weights):
            return (own := by_stage[stage]) and self._completed(own)
        if plain not in self._blended:
            neural_weights = (
                generator.neural_weights if generator else default_weights.neural_weights(is_tuned, model.embedded)
            )
            self._blended[plain] = neural_weights.applied(plain)
        return self._blended[plain]

    def setup_key(self, stage: str, sources: Sequence[str], advised: bool) -> str:
        """Names the set-up of a choice. What corrections taught holds only for the one that they were made on."""
        if not self._remembers:
            return ""
        pretrained = self._setup.pretrained.identity if advised and self._setup.pretrained else ""
        return json.dumps([stage, self._setup.model.identity, pretrained, sorted(sources[1:])])

    def corrected(self, weights: Weights, setup_key: str) -> Weights:
        """With what the memory has learned from corrections."""
        if setup_key in self.updates and (weights, setup_key) not in self._updated:
            self._updated[weights, setup_key] = self.updates[setup_key].applied(weights)
        return self._updated.get((weights, setup_key), weights)

    def conclude(self, batch: Batch, leaf: int, probs: np.ndarray) -> None:
        """Judge the model on the decoder's choice, which ends at `leaf`, if default weights depend on that."""
        model = self._setup.model
        if not model.embedded and (model.weights is None or "decoder" in self._warned):
            self.model_fit.add(batch, leaf, probs)

    def _completed(self, given: Weights) -> Weights:
        """With the weights of what was absent when they were chosen."""
        if given not in self._completions:
            added = {SCORER + scorer.name: scorer.weight for scorer in self._setup.scorers}
            added[SUBTRACTED] = -given.dense.get("ngram", 0.0)
            added[GLOSSARY] = given.dense.get(MEMORY + GLOSSARY, GLOSSARY_WEIGHT)  # the name up to model format 2
            if self._remembers:
                added |= memory_defaults(given.dense)
            self._completions[given] = given.updated({**added, **given.dense, LEXICAL: 1.0})
        return self._completions[given]

    def _warn(self, subject: str, message: str, *names: object) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning(message, *map(quoted, names))
