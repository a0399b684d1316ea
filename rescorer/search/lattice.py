"""Lattice rescoring.

The graph is expanded by model state under the decoder's scores and the base n-gram. Every surviving arc is then
scored by the whole word model, in the state of its best path, as one batch like a list's prefix tree. The best
wordings under those scores go to the same decision as a list does.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rescorer import limits
from rescorer.compiled import compiled
from rescorer.decision.features import sparse_scores
from rescorer.decision.weights import SUBTRACTED, Weights
from rescorer.errors import RescorerError, log, quoted
from rescorer.records import Hypothesis, Lattice
from rescorer.search import decoder_model
from rescorer.search.batch import Batch
from rescorer.search.expansion import WHOLE_PREFIX, Expansion, expand
from rescorer.search.graph import Graph, graph_of
from rescorer.search.paths import best_hypotheses, through
from rescorer.stream.turn import Context
from rescorer.text.vocabulary import EOS

if TYPE_CHECKING:
    from rescorer.decision.judge import Chooser, Setup

HYPOTHESES = 100  # wordings that go to the decision
FIRST_PASS_HYPOTHESES = 5  # enough to show the decoder's scale


def prepared(lattice: Lattice, first_pass_lm: decoder_model.DecoderModel | None = None) -> Graph:
    """With the first-pass LM's scores: added where the lattice has none, and otherwise set aside to subtract."""
    graph = graph_of(lattice)
    if lattice.decoder_model is not None and lattice.lm is None:
        graph, scores = decoder_model.arc_scores(
            graph, first_pass_lm or decoder_model.registered(lattice.decoder_model)
        )
        return replace(graph, lm=scores, subtracted=scores if first_pass_lm else graph.subtracted)
    if first_pass_lm is not None:
        graph, scores = decoder_model.arc_scores(graph, first_pass_lm)
        return replace(graph, subtracted=scores)
    return graph


def first_pass(lattice: Lattice, setup: "Setup") -> tuple[Graph, list[Hypothesis]]:
    graph = prepared(lattice, setup.first_pass_lm)
    wanted = HYPOTHESES if setup.first_pass and setup.keep == "nbest" else FIRST_PASS_HYPOTHESES
    hypotheses = best_hypotheses(graph, graph.decoder_scores, wanted)
    if len(hypotheses[0].text.split()) > limits.MAX_HYPOTHESIS_WORDS:
        raise RescorerError(f"the lattice's best path is over the limit of {limits.MAX_HYPOTHESIS_WORDS} words")
    return graph, hypotheses


def rescore_graph(
    graph: Graph, top: Hypothesis, chooser: "Chooser", context: Context, weights: Weights
) -> tuple[list[Hypothesis], Lattice | None]:
    """The decoder's choice and then the best wordings in its order; and the lattice, if rescored and kept."""
    dense, gap = weights.dense, chooser.profile.gap(graph.lattice)
    on_score = dense.get("score", 0.0) + dense.get("margin", 0.0) / (gap or 1.0)
    on_acoustic = on_score + dense.get("acoustic", 0.0)
    if on_acoustic <= 0:  # "change nothing"
        return best_hypotheses(graph, graph.decoder_scores, FIRST_PASS_HYPOTHESES), None
    try:
        graph, scores = rescored(graph, chooser, context, weights, on_score)
    except RescorerError as error:
        log.warning("utterance %s: %s; rescoring its best paths only", quoted(context.turn.utterance.id), error)
        return best_hypotheses(graph, graph.decoder_scores, HYPOTHESES), None
    wanted = min(
        HYPOTHESES if np.isfinite(chooser.setup.beam) else limits.MAX_HYPOTHESES, 10**5 // (len(top.text) + 1) + 20
    )
    found = sorted(best_hypotheses(graph, scores, wanted), key=lambda h: -(h.score or 0.0))
    lattice = _written(graph, scores, on_acoustic) if chooser.setup.keep == "lattice" else None
    return [top, *found], lattice


def rescored(
    graph: Graph, chooser: "Chooser", context: Context, weights: Weights, on_score: float
) -> tuple[Graph, np.ndarray]:
    """The expanded, pruned graph and each arc's share of a path's log posterior."""
    model, setup, dense = chooser.model, chooser.setup, weights.dense
    token = np.array([*map(context.lexicon.__getitem__, graph.pieces), EOS, -1])[graph.piece]
    fixed = (
        on_score * graph.decoder_scores + dense.get("acoustic", 0.0) * graph.acoustic + dense.get("lm", 0.0) * graph.lm
    )
    fixed += dense.get(SUBTRACTED, 0.0) * graph.subtracted + dense.get("words", 0.0) * ((token >= 0) & (token != EOS))
    fixed += dense.get("unknown", 0.0) * ((token == 0) | (token >= len(model.vocabulary)))
    long_range = bool(model.components or chooser.adaptation)
    depth = max(model.table.nodes - 1, 2 if long_range else 1)
    found = expand(
        graph.source, graph.target, token, fixed, model.table,
        depth=WHOLE_PREFIX if long_range and np.isinf(setup.beam) else depth,
        weight=0.0 if model.embedded else dense.get("ngram", 0.0),
        times=graph.times if model.timed else None,
        start=context.turn.start, beam=setup.beam, max_states=setup.max_states,
    )  # fmt: skip
    kept = np.flatnonzero(through(found.source, found.target, found.scores, False) >= -min(setup.beam, 1e300))
    batch, index = _batch(found, kept, token[found.arc], graph, context, model.by_start)
    scores, keys = chooser.score(batch)
    by_token = scores.features @ weights.vector(chooser.token_names) + sparse_scores(keys, weights.keys, weights.values)
    totals = fixed[found.arc[kept]] + np.append(by_token, 0.0)[index]
    states, ends = np.unique(np.concatenate([found.source[kept], found.target[kept]]), return_inverse=True)
    return graph.derived(found.arc[kept], ends[: len(kept)], ends[len(kept) :], found.node[states]), totals


def _batch(
    found: Expansion, kept: np.ndarray, token: np.ndarray, graph: Graph, context: Context, by_start: bool
) -> tuple[Batch, np.ndarray]:
    """A token for each distinct (state, word) of the kept arcs, and each kept arc's token, or -1."""
    needed = _with_survivors(kept, found.source, found.survivor)
    spoken = np.flatnonzero(needed & (token >= 0))
    keys, first, inverse = np.unique(found.source[spoken] << 32 | token[spoken], return_index=True, return_inverse=True)
    index = np.full(len(token), -1)
    index[spoken] = inverse
    state, words = keys >> 32, token[spoken[first]].astype(np.int32)
    parent = _last_tokens(index, found.source, found.survivor, token)[state]
    cut = found.cut[state]
    if by_start and graph.times is not None:
        cut = np.where(words == EOS, cut, graph.times[found.node[state]])
    return Batch(context, words, parent, cut, by_start), index[kept]


@compiled
def _with_survivors(kept: np.ndarray, source: np.ndarray, survivor: np.ndarray) -> np.ndarray:
    needed = np.zeros(len(source), np.bool_)
    needed[kept] = True
    for arc in range(len(source) - 1, -1, -1):
        if needed[arc] and source[arc]:
            needed[survivor[source[arc]]] = True
    return needed


@compiled
def _last_tokens(index: np.ndarray, source: np.ndarray, survivor: np.ndarray, token: np.ndarray) -> np.ndarray:
    last = np.full(len(survivor), -1, np.int32)
    for state in range(1, len(survivor)):
        arc = survivor[state]
        last[state] = index[arc] if token[arc] >= 0 else last[source[arc]]
    return last


def as_decoded(graph: Graph) -> Lattice:
    """The decoder's own lattice, with its LM's scores if it came without them."""
    given = graph.lattice
    if given.lm is not None or given.decoder_model is None:
        return given
    return _written(graph, graph.decoder_scores / (given.lm_weight or 1.0), 1 / (given.lm_weight or 1.0))


def _written(graph: Graph, scores: np.ndarray, on_acoustic: float) -> Lattice:
    """Acoustic scores stay; `lm` takes all the rest, so that the decoder's LM weight gives our ranking of paths."""
    given = graph.lattice
    lm_weight = given.lm_weight or 1.0
    words = np.array([*graph.words, "", ""], object)[graph.label]
    return Lattice(
        graph.source.tolist(),
        graph.target.tolist(),
        words.tolist(),
        graph.acoustic.tolist(),
        0,
        int(graph.target[-1]),
        ((scores / on_acoustic - graph.acoustic) / lm_weight).round(5).tolist(),
        None if graph.times is None else graph.times.tolist(),
        lm_weight,
        posterior=np.exp(through(graph.source, graph.target, scores, True)).round(6).tolist(),
        alignment=np.array([*given.alignment, ""], object)[graph.arc].tolist() if given.alignment else None,
    )
