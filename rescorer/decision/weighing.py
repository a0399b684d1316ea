"""Which weights a list gets: the tuned ones while the decoder looks like the one that they were tuned for."""

import numpy as np

from rescorer.decision.decoder_profile import DecoderProfile
from rescorer.decision.setup import Setup
from rescorer.errors import log, quoted
from rescorer.model.weights import EMBEDDED, LEXICAL, SCORER, SUBTRACTED, UNTUNED, Weights, memory_defaults
from rescorer.proposers.protocol import Draft, Proposer
from rescorer.records import Utterance


class Weighing:
    """Of one meeting."""

    def __init__(self, setup: Setup, remembers: bool, profile: DecoderProfile) -> None:
        self.profile = profile
        self._setup, self._remembers = setup, remembers
        self._default = self._completed(EMBEDDED if setup.model.embedded else UNTUNED)
        self._tuned = self._completed(setup.model.weights) if setup.model.weights else None
        self._for_proposers: dict[Weights, Weights] = {}  # as given, and completed
        self._warned = setup.first_pass

    def _completed(self, given: Weights) -> Weights:
        """Fill in the weights of what was absent when they were chosen."""
        added = {SCORER + scorer.name: scorer.weight for scorer in self._setup.scorers}
        added[SUBTRACTED] = -given.dense.get("ngram", 0.0)
        if self._remembers:
            added |= memory_defaults(given.dense)
        return given.updated({**added, **given.dense, LEXICAL: 1.0})

    def proposer_weights(self, proposer: Proposer, draft: Draft) -> Weights:
        """They are the proposer's own, so its candidates never touch the list's scores or the choice of its weights."""
        tuned = self._setup.model.proposer_weights.get(proposer.name)
        given = tuned if tuned and proposer.suits(tuned, draft) else proposer.defaults
        if given not in self._for_proposers:
            self._for_proposers[given] = self._completed(given)
            if tuned and given is not tuned:
                log.warning(
                    "meeting %s: the model was tuned for the recognisers %s, not %s; using the default weights",
                    *map(
                        quoted,
                        (draft.context.turn.utterance.meeting, ", ".join(tuned.sources), ", ".join(draft.sources)),
                    ),
                )
        return self._for_proposers[given]

    def weights_for(self, utterance: Utterance, statistics: np.ndarray, has_choice: bool) -> Weights:
        """Also adds the list's statistics to the profile."""
        found = statistics.tolist()
        if has_choice:
            self.profile.add(found)
        tuned = self._tuned
        if tuned is None:
            return self._default
        if not has_choice or tuned.signature is None or self.profile.matches(tuned.signature, found):
            return tuned
        if not self._warned:
            self._warned = True
            log.warning(
                "meeting %s: the scores are unlike those that the model was tuned on; "
                "using the default weights where they differ (tune again for this decoder)",
                quoted(utterance.meeting),
            )
        return self._default
