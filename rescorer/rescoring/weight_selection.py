"""Select the tuned weights while the input looks like what they were tuned for, and otherwise the defaults."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rescorer.core.errors import log, quoted
from rescorer.core.marks import is_transcribed
from rescorer.core.records import Utterance
from rescorer.lm.weights import (
    GLOSSARY,
    LEXICAL,
    LIST_STAGE,
    MEMORY,
    SCORER,
    SUBTRACTED,
    Weights,
)
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates import GeneratorSettings
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.default_weights import ANY_MODEL, NO_MODEL, TRANSCRIBED, TUNED_MODEL
from rescorer.rescoring.features import TOTAL
from rescorer.rescoring.input_fit import DecoderProfile, ModelFit
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import CostlyModel, Stage, StageWeights

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel


class WeightSelector:
    """Selects the weights in one meeting. A second pass takes over what the `first` has learned."""

    def __init__(self, setup: Setup, adaptation: "AdaptedModel | None", first: "WeightSelector | None" = None) -> None:
        self.profile: DecoderProfile = first.profile if first else DecoderProfile()
        self.model_fit: ModelFit = first.model_fit if first else ModelFit()
        self._setup, self._remembers = setup, adaptation is not None
        self._updates = adaptation.updates if adaptation else {}
        self._corrected: dict[tuple[Weights, str], Weights] = {}
        self._completions: dict[Weights, Weights] = {}
        self._adjusted: dict[Weights, Weights] = {}
        self._without_caution: dict[Weights, Weights] = {}  # A list needs no caution once a costly model has read it.
        self._warned = {"decoder"} if setup.first_pass else set()

    def for_list(self, utterance: Utterance, statistics: list[float], has_choice: bool) -> StageWeights:
        """Give the weights of an N-best list, whose statistics join the decoder's profile."""
        model = self._setup.model
        if has_choice:
            self.profile.add(statistics)
        tuned = model.weights
        if tuned and (not has_choice or tuned.signature is None or self.profile.matches(tuned.signature, statistics)):
            return self._in_force(self._completed(tuned), LIST_STAGE)
        if tuned:
            self._warn(
                "decoder",
                "meeting %s: the scores are unlike those that the model was tuned on; "
                "using the default weights where they differ (tune again for this decoder)",
                utterance.meeting,
            )
        kind = TRANSCRIBED if is_transcribed(utterance) else ""
        if model.embedded:
            defaults = default_weights.weights(kind + NO_MODEL)
        else:
            fit = self.model_fit.strict_fit if kind else self.model_fit.fit
            defaults = default_weights.for_untuned_model(fit, self.model_fit.mixes_well, kind)
        if math.isnan(statistics[TOTAL]):
            grade = "no model" if model.embedded else self.model_fit.grade
            usual, defaults = defaults, default_weights.without_scores(defaults, grade)
            self._without_caution[self._completed(defaults)] = self._completed(usual)
        return self._in_force(self._completed(defaults), LIST_STAGE)

    def for_spans(self, generator: GeneratorSettings, current: CurrentHypothesis) -> StageWeights:
        """Give a generator's own weights. Its candidates never affect the scores or the weights of the list."""
        tuned = self._setup.model.span_weights.get(generator.name)
        if tuned and generator.by_recogniser and not _are_same_recognisers(tuned.sources, current.sources):
            self._warn(
                generator.name,
                "meeting %s: the model was tuned for the recognisers %s, not %s; using the default weights",
                current.context.turn.utterance.meeting,
                ", ".join(tuned.sources),
                ", ".join(current.sources),
            )
            tuned = None
        sources = current.sources if generator.by_recogniser else ()
        defaults = not self._setup.model.embedded and default_weights.with_model(generator.name) or generator.defaults
        return self._in_force(self._completed(tuned or defaults), generator.name, sources)

    def beside(self, costly: CostlyModel | None, stage: Stage) -> StageWeights | None:
        """Give the weights that hold beside a costly model, or None if tuning found that it earns nothing here."""
        if costly is None:
            return stage.weights
        model, plain = self._setup.model, self._without_caution.get(stage.weights.base, stage.weights.base)
        tuned = model.span_weights.get(stage.name) if stage.generator else model.weights
        is_tuned = tuned is not None and plain is self._completed(tuned)
        if is_tuned and stage.name in (by_stage := model.weights_beside(costly.identity)):
            weights = by_stage[stage.name]
            if weights is None:
                return None
            return self._in_force(self._completed(weights), stage.name, stage.sources, costly.identity)
        if plain not in self._adjusted:
            of_list = TUNED_MODEL if is_tuned else NO_MODEL if model.embedded else ANY_MODEL
            self._adjusted[plain] = costly.default_weights(stage.name if stage.generator else of_list).applied(plain)
        return self._in_force(self._adjusted[plain], stage.name, stage.sources, costly.identity)

    @property
    def tracks_model_fit(self) -> bool:
        """Tell whether the lists' weights depend on how well the model fits the speech."""
        model = self._setup.model
        return not model.embedded and (model.weights is None or "decoder" in self._warned)

    def conclude(self, list_stage: Stage) -> None:
        """Judge the model on the decoder's own choice."""
        if self.tracks_model_fit and list_stage.prediction:
            self.model_fit.add(list_stage.batch, list_stage.paths[0], list_stage.prediction.probs)

    def _in_force(self, base: Weights, stage: str, sources: Sequence[str] = (), beside: str = "") -> StageWeights:
        """Add what corrections have taught, which holds only for the set-up that they were made on."""
        if not self._remembers:
            return StageWeights(base, base, None, "")
        key = json.dumps([stage, self._setup.model.identity, beside, sorted(sources[1:])])
        update = self._updates.get(key)
        if (base, key) not in self._corrected:
            self._corrected[base, key] = update.applied(base) if update else base
        return StageWeights(base, self._corrected[base, key], update, key)

    def _completed(self, given: Weights) -> Weights:
        """Add the weights of the features that were absent when these were chosen."""
        if given not in self._completions:
            added = {SCORER + scorer.name: scorer.weight for scorer in self._setup.scorers}
            added[SUBTRACTED] = -given.dense.get("ngram", 0.0)
            # Up to model format 2, the glossary's weight had the memory's prefix.
            added[GLOSSARY] = given.dense.get(MEMORY + GLOSSARY, default_weights.glossary_weight())
            if self._setup.listening:
                added |= default_weights.audio_weights()
            if self._remembers:
                added |= default_weights.untuned_memory(given.dense)
            self._completions[given] = given.updated({**added, **given.dense, LEXICAL: 1.0})
        return self._completions[given]

    def _warn(self, subject: str, message: str, *names: object) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning(message, *map(quoted, names))


def _are_same_recognisers(tuned: Sequence[str], given: Sequence[str]) -> bool:
    """The main input comes first. Live, it may have no name."""
    return set(tuned[1:]) == set(given[1:]) and (tuned[0] == given[0] or "" in (tuned[0], given[0]))
