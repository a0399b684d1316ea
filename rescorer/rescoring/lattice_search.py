"""Search a lattice for the hypotheses that go to the decision.

The graph is expanded by model state under the decoder's scores and the base n-gram. The surviving arcs are then
scored by the whole word model, each in the state of its best path, as one batch like a list's prefix tree. In a
narrow cascade, only the arcs of the contending paths are. The best hypotheses go to the same decision as a list does.
"""

import numpy as np

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Hypothesis, Lattice
from rescorer.core.text.vocabulary import EOS, UNK
from rescorer.lm.gate import BASE_FEATURE
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.expansion import WHOLE_PREFIX, expand
from rescorer.lm.search.graph import NOTHING, Graph
from rescorer.lm.search.lattice import ROUNDING, arc_batch, prepared, written
from rescorer.lm.search.paths import best_hypotheses, through
from rescorer.lm.weights import SUBTRACTED, Weights
from rescorer.lm.word_model import WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring import cascade
from rescorer.rescoring.features import arc_lexical_scores
from rescorer.rescoring.setup import Setup

HYPOTHESES = 100  # Distinct word sequences that go to the decision.
SHORTLIST = 24  # The same, in a cascade.
# A cascade searches with the first share of the beam, and its components score the paths within the second.
CASCADE_BEAM, CONTENDING_BEAM = 0.85, 0.6
FIRST_PASS_HYPOTHESES = 5  # Enough to show the decoder's scale.
# A long utterance gets fewer hypotheses: this many in any case, and as many more as fit in this many characters.
MIN_HYPOTHESES = 20
CHARACTERS = 100_000
FIRST_BEAM = 1.25  # The beam is this much wider before our models are applied. On dev it changes 1 winner in 200.
MAX_BEAM = 1e300  # Finite, so that arcs on no path are still dropped.


def best_paths(lattice: Lattice, setup: Setup) -> tuple[Graph, list[Hypothesis]]:
    graph = prepared(lattice, setup.first_pass_lm)
    wanted = HYPOTHESES if setup.first_pass and setup.keep == "nbest" else FIRST_PASS_HYPOTHESES
    hypotheses = best_hypotheses(graph, graph.decoder_scores, wanted)
    if len(hypotheses[0].text.split()) > limits.MAX_HYPOTHESIS_WORDS:
        raise RescorerError(f"the lattice's best path is over the limit of {limits.MAX_HYPOTHESIS_WORDS} words")
    return graph, hypotheses


def _within(beam: float, source: np.ndarray, target: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Mark the arcs on a path that is within the beam of the best."""
    return np.flatnonzero(through(source, target, scores, False) >= -min(beam, MAX_BEAM) - ROUNDING)


class LatticeSearch:
    """Searches one utterance's lattice. `gap` is the usual gap between the decoder's hypotheses."""

    def __init__(self, context: Context, word_model: WordModel, weights: Weights, gap: float, setup: Setup) -> None:
        self._context, self._word_model, self._weights, self._setup = context, word_model, weights, setup
        may_cascade = bool(setup.model.components) and cascade.may_cascade(word_model, setup)
        self._cascades = may_cascade and cascade.is_narrow(setup.model, weights)
        self._on_ngram = 0.0 if setup.model.embedded else self._weight("ngram")
        on_margin, on_lm_margin = self._weight("margin") / (gap or 1.0), self._weight("lm margin") / (gap or 1.0)
        self._on_score = self._weight("score") + on_margin + on_lm_margin
        self._on_acoustic = self._weight("acoustic") - on_lm_margin  # On top of its part in the total score.

    def best(self, graph: Graph, top: Hypothesis) -> tuple[list[Hypothesis], Lattice | None]:
        """Return the decoder's choice and then the best hypotheses in its order, and any lattice to keep."""
        on_acoustic = self._on_score + self._on_acoustic
        if on_acoustic <= 0:  # Such weights are meant to change nothing.
            return best_hypotheses(graph, graph.decoder_scores, FIRST_PASS_HYPOTHESES), None
        try:
            graph, scores = self._rescored(graph)
        except RescorerError as error:
            log.warning(
                "utterance %s: %s; rescoring its best paths only", quoted(self._context.turn.utterance.id), error
            )
            return best_hypotheses(graph, graph.decoder_scores, HYPOTHESES), None
        most = limits.MAX_HYPOTHESES if np.isinf(self._setup.beam) else SHORTLIST if self._cascades else HYPOTHESES
        wanted = min(most, MIN_HYPOTHESES + CHARACTERS // (len(top.text) + 1))
        ranked = sorted(best_hypotheses(graph, scores, wanted), key=lambda h: -(h.score or 0.0))
        lattice = written(graph, scores, on_acoustic) if self._setup.keep == "lattice" else None
        return [top, *ranked], lattice

    def _weight(self, name: str) -> float:
        return self._weights.dense.get(name, 0.0)

    def _fixed_scores(self, graph: Graph, token: np.ndarray) -> np.ndarray:
        """Compute the part of each arc's score that does not depend on the path to it."""
        weight = self._weight
        spoken = (token >= 0) & (token != EOS)
        unknown = (token == UNK) | (token >= len(self._setup.model.vocabulary))
        fixed = self._on_score * graph.decoder_scores + self._on_acoustic * graph.acoustic + weight("lm") * graph.lm
        fixed += weight(SUBTRACTED) * graph.subtracted + weight("words") * spoken
        letters = self._context.lexicon.letters[token] * spoken
        return fixed + weight("unknown") * unknown + weight("letters") * letters

    def _rescored(self, graph: Graph) -> tuple[Graph, np.ndarray]:
        """Return the expanded, pruned graph, and each arc's share of a path's log posterior."""
        setup, model, context = self._setup, self._setup.model, self._context
        beam = setup.beam * (CASCADE_BEAM if self._cascades else 1.0)
        token = np.array([*map(context.lexicon.single, graph.pieces), EOS, NOTHING])[graph.piece]
        fixed = self._fixed_scores(graph, token)
        if graph.lm.any():  # Drop hopeless arcs before they are multiplied. Acoustic scores alone cannot identify them.
            kept = _within(FIRST_BEAM * beam, graph.source, graph.target, fixed)
            graph, token, fixed = graph.restricted(kept), token[kept], fixed[kept]
        long_range = bool(model.components or self._word_model.adaptation)
        depth = max(model.table.nodes - 1, 2 if long_range else 1)
        expansion = expand(
            graph.source, graph.target, token, fixed, model.table,
            depth=WHOLE_PREFIX if long_range and np.isinf(beam) else depth,
            weight=self._on_ngram,
            times=graph.times if model.timed else None,
            start=context.turn.start, beam=beam, max_states=setup.max_states,
        )  # fmt: skip
        kept = _within(beam, expansion.source, expansion.target, expansion.scores)
        source, target, token = expansion.source[kept], expansion.target[kept], token[expansion.arc]
        totals = expansion.scores[kept] + self._lexical_scores(expansion.history[source, 0], token[kept])
        expanded = graph.derived(expansion.arc[kept], source, target, expansion.node).renumbered()
        if (long_range or self._word_model.glossaries) and len(read := self._arcs_to_read(expanded, totals)):
            totals[read] += self._beyond_ngram(*arc_batch(expansion, kept[read], token, graph, context, model.by_start))
        return expanded, totals

    def _arcs_to_read(self, graph: Graph, scores: np.ndarray) -> np.ndarray:
        """Choose the arcs that the components score."""
        if not self._cascades:
            return np.arange(len(scores))
        return _within(CONTENDING_BEAM * self._setup.beam, graph.source, graph.target, scores)

    def _lexical_scores(self, before: np.ndarray, token: np.ndarray) -> np.ndarray:
        weights = self._weights
        return arc_lexical_scores(before, token, self._context.lexicon.fingerprints, weights.keys, weights.values)

    def _beyond_ngram(self, batch: Batch, index: np.ndarray) -> np.ndarray:
        """Give what the word model adds to the scores of the arcs that have these places in the batch."""
        features = self._word_model.predict(batch).features
        by_token = features @ self._weights.vector(self._word_model.features)
        by_token -= self._on_ngram * features[:, BASE_FEATURE]  # The expansion has already counted this.
        return np.append(by_token, 0.0)[index]
