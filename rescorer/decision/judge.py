"""Choosing each utterance's winner."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec.structs import replace

from rescorer import limits
from rescorer.decision import mbr, weights
from rescorer.decision.decoder_profile import DecoderProfile, statistics
from rescorer.decision.features import decoder_scores, dense_features, sparse_keys, sparse_scores
from rescorer.decision.results import reranked, result_of
from rescorer.decision.scorer import Scorer, checked_scores
from rescorer.decision.weights import LIST_FEATURES, SCORER, SUBTRACTED, Weights
from rescorer.errors import log, quoted
from rescorer.evaluation.perplexity import warn_of_unknown
from rescorer.model.mixing import TokenScores, score_tokens
from rescorer.model.model import Model
from rescorer.records import Utterance
from rescorer.search.batch import Batch
from rescorer.search.candidates import Candidates, hypotheses_of
from rescorer.stream.turn import Context, Turn
from rescorer.text.quick_encoder import QuickEncoder
from rescorer.text.vocabulary import Lexicon

if TYPE_CHECKING:
    from rescorer.memory.adaptation import Adaptation
    from rescorer.search.decoder_model import DecoderModel

Keep = Literal["winner", "nbest", "lattice"]
SHORTLIST_BEAM = 0.6  # of the lattice beam; on the dev sets it changes about 1 winner in 1,000
ALWAYS_SCORED = 10  # a list this short is not worth cutting
HISTORY = 50  # results that a scorer sees
UNKNOWN_SAMPLE = 200  # words of a meeting after which unknown words are judged


@dataclass(frozen=True)
class Setup:
    """What stays the same for all the meetings of a run."""

    model: Model
    scorers: Sequence[Scorer] = ()
    latency: float = limits.LATENCY
    passes: int = 1
    first_pass: bool = False
    first_pass_lm: "DecoderModel | None" = None
    keep: Keep = "winner"
    beam: float = limits.BEAM
    max_states: int = limits.MAX_STATES
    shortlist: bool = True  # spare the components the hypotheses that have no chance


@dataclass(slots=True, eq=False)
class Decision:
    """A result and all that led to it. Rows of `features` and `totals` follow `candidates.kept`."""

    result: Utterance
    candidates: Candidates
    batch: Batch
    leaves: np.ndarray
    scores: TokenScores
    features: np.ndarray
    totals: np.ndarray
    winner: int
    weights: Weights
    statistics: np.ndarray
    names: list[str]


class Chooser:
    """The judge of one meeting."""

    def __init__(self, setup: Setup, adaptation: "Adaptation | None" = None) -> None:
        self.setup, self.model, self.adaptation = setup, setup.model, adaptation
        self.lexicon = adaptation.lexicon() if adaptation else Lexicon(self.model.vocabulary)
        self.encoder = QuickEncoder(self.lexicon)
        self.listens = bool(self.model.components)
        self.token_names = [*self.model.features, *(adaptation.features if adaptation else ())]
        self.names = [*LIST_FEATURES, *self.token_names, "lexical"]
        self.names += [SUBTRACTED] * bool(setup.first_pass_lm) + [SCORER + scorer.name for scorer in setup.scorers]
        self.profile = DecoderProfile()
        self._untuned = self._completed(weights.EMBEDDED if self.model.embedded else weights.UNTUNED)
        self._tuned = self._completed(self.model.weights) if self.model.weights else None
        self._vectors = {item: item.vector(self.names) for item in (self._untuned, self._tuned) if item}
        # A scorer or a memory may favour any hypothesis, and lists that are written out must be whole.
        self._shortlists = (
            setup.shortlist and self.listens and setup.keep == "winner" and not (setup.scorers or adaptation)
        )
        self._history: deque[Utterance] = deque(maxlen=HISTORY)
        self._words = self._unknown = self._mismatches = 0

    def _completed(self, given: Weights) -> Weights:
        """Fill in the weights of what was absent when they were chosen."""
        added = {SCORER + scorer.name: scorer.weight for scorer in self.setup.scorers}
        added[SUBTRACTED] = -given.dense.get("ngram", 0.0)
        if self.adaptation:
            added |= weights.memory_defaults(given.dense)
        return given.updated({**added, **given.dense, "lexical": 1.0})

    def hear(self, turn: Turn) -> None:
        graph, hypotheses = None, hypotheses_of(turn.utterance)
        if turn.utterance.lattice is not None:
            from rescorer.search.lattice import first_pass

            graph, hypotheses = first_pass(turn.utterance.lattice, self.setup)
        candidates = Candidates(hypotheses, turn, self.encoder)
        candidates.adopt(0, self.listens)
        turn.heard = candidates, graph

    def score(self, batch: Batch) -> tuple[TokenScores, np.ndarray]:
        """The word model's scores, and the tokens' sparse features."""
        scores = score_tokens(self.model, batch)
        keys = sparse_keys(batch.token, batch.parent, self.lexicon.fingerprints)
        return self.adaptation.adapt(batch, scores) if self.adaptation else scores, keys

    def decide(self, context: Context) -> Decision:
        turn = context.turn
        candidates, graph = turn.heard
        given = decoder_scores(candidates)
        found = statistics(given, candidates.offsets[1])
        chosen = self._weights_for(found.tolist(), turn.utterance, len(given) > 1)
        lattice = None
        if graph is not None and not self.setup.first_pass:
            from rescorer.search.lattice import rescore_graph

            hypotheses, lattice = rescore_graph(graph, candidates.hypotheses[0], self, context, chosen)
            candidates = Candidates(hypotheses, turn, self.encoder)
            given = decoder_scores(candidates)
        gap, ranks = self.profile.gap(turn.utterance.lattice), np.arange(len(given))
        if self._shortlists and graph is None and len(given) > ALWAYS_SCORED:
            ranks = self._shortlist(candidates, context, given, gap, chosen)
            candidates.kept, given = candidates.kept[ranks], given[ranks]
        batch, leaves = candidates.tree(context, self.model.timed, self.model.by_start)
        scores, keys = self.score(batch)
        by_token = np.concatenate([scores.features, sparse_scores(keys, chosen.keys, chosen.values)[:, None]], axis=1)
        features = dense_features(given, ranks, gap, batch.word, batch.parent, leaves, by_token)
        if self.setup.scorers or self.setup.first_pass_lm:
            features = np.column_stack([features, *self._outside_scores(candidates)])
        totals = features @ self._vectors[chosen]
        if self.setup.first_pass:  # the decoder's own posterior, with its first choice on top
            totals = np.minimum(features[:, 0], 0) + 1e-3 * features[:, 4]
        risk = 0.0 if self.setup.first_pass else chosen.mbr
        winner, posteriors = mbr.choose(totals, risk, candidates.tokens, candidates.offsets, candidates.kept)
        index, leaf = candidates.kept[winner], leaves[winner]
        if index or graph is not None:
            candidates.adopt(index, self.listens)
        turn.weights = posteriors
        for component in self.model.components:
            component.conclude(batch, leaf)
        confidences = mbr.confidences(posteriors, scores.probs, batch.parent, leaf, chosen.calibration_vector)
        result = result_of(candidates, index, confidences)
        if self.setup.keep == "lattice" and graph is not None and lattice is None:
            from rescorer.search.lattice import as_decoded

            lattice = as_decoded(graph)
        if self.setup.keep != "winner":
            listed = list(candidates.hypotheses) if self.setup.first_pass else reranked(candidates, totals, winner)
        if self.setup.keep == "nbest":
            result.hypotheses = listed
        elif self.setup.keep == "lattice":
            from rescorer.search.graph import prefix_tree

            result.lattice = lattice or prefix_tree(listed)
        self._history.append(result)
        self._count_unknown(turn.tokens)
        return Decision(result, candidates, batch, leaves, scores, features, totals, winner, chosen, found, self.names)

    def _shortlist(
        self, candidates: Candidates, context: Context, given: np.ndarray, gap: float, chosen: Weights
    ) -> np.ndarray:
        """The places of the decoder's choice and of the hypotheses that the cheap features leave in the running."""
        batch, leaves = candidates.tree(context, False)
        keys = sparse_keys(batch.token, batch.parent, self.lexicon.fingerprints)
        logs = np.log(self.model.table.lookup(batch.history, batch.word).probs[:, :1])
        by_token = chosen.dense.get("ngram", 0.0) * logs + sparse_scores(keys, chosen.keys, chosen.values)[:, None]
        features = dense_features(given, np.arange(len(given)), gap, batch.word, batch.parent, leaves, by_token)
        totals = features[:, :-1] @ self._vectors[chosen][: len(LIST_FEATURES)] + features[:, -1]
        totals[0] = totals.max()
        return np.flatnonzero(totals >= totals[0] - SHORTLIST_BEAM * self.setup.beam)

    def _weights_for(self, found: list[float], utterance: Utterance, has_choice: bool) -> Weights:
        if has_choice:
            self.profile.add(found)
        tuned = self._tuned
        if tuned is None:
            return self._untuned
        if not has_choice or tuned.signature is None or self.profile.matches(tuned.signature, found):
            return tuned
        self._mismatches += 1
        if self._mismatches == 1 and not self.setup.first_pass:
            log.warning(
                "meeting %s: the scores are unlike those that the model was tuned on; "
                "using the default weights where they differ (tune again for this decoder)",
                quoted(utterance.meeting),
            )
        return self._untuned

    def _outside_scores(self, candidates: Candidates) -> list[np.ndarray]:
        hypotheses = [candidates.hypotheses[h] for h in candidates.kept]
        listed = replace(
            candidates.turn.utterance, hypotheses=hypotheses, text=None, times=None, act=None, lattice=None
        )
        columns = [checked_scores(scorer, listed, list(self._history)) for scorer in self.setup.scorers]
        if self.setup.first_pass_lm:
            from rescorer.search.decoder_model import sentence_scores

            columns.insert(0, sentence_scores(self.setup.first_pass_lm, [h.text for h in hypotheses]))
        return columns

    def _count_unknown(self, tokens: np.ndarray) -> None:
        if self._words < UNKNOWN_SAMPLE and not self.model.embedded:
            self._words += len(tokens)
            self._unknown += int((tokens >= len(self.model.vocabulary)).sum())
            if self._words >= UNKNOWN_SAMPLE:
                warn_of_unknown(self._unknown, self._words)

    def finish(self) -> None:
        """At the end of the meeting."""
        if 0 < self._words < UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)
