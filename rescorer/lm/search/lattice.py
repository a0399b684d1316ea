"""Prepare lattices for rescoring, turn their surviving arcs into a batch, and convert them for writing."""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.records import Lattice
from rescorer.core.text.vocabulary import EOS
from rescorer.lm.ngram.rows import row_keys
from rescorer.lm.search import decoder_model
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.expansion import Expansion
from rescorer.lm.search.graph import Graph, graph_of
from rescorer.lm.search.paths import through
from rescorer.meeting.turn import Context

MAX_UNPRUNED_ARCS = 2_000  # A lattice without LM scores is pruned to about this many arcs before they are added.
MIN_POSTERIOR = 1e-30  # Keeps the logs finite.
ROUNDING = 1e-6  # A path right on a beam's edge must be kept whole.


def prepared(lattice: Lattice, first_pass_lm: decoder_model.DecoderModel | None = None) -> Graph:
    """Apply the first-pass LM. Its scores are added where the lattice has none, and otherwise set aside to subtract."""
    graph = graph_of(lattice)
    if lattice.decoder_model is not None and lattice.lm is None:
        graph, scores = decoder_model.arc_scores(
            _most_probable(graph), first_pass_lm or decoder_model.registered(lattice.decoder_model)
        )
        return graph._replace(lm=scores, subtracted=scores if first_pass_lm else graph.subtracted)
    if first_pass_lm is not None:
        graph, scores = decoder_model.arc_scores(graph, first_pass_lm)
        return graph._replace(subtracted=scores)
    return graph


def _most_probable(graph: Graph) -> Graph:
    """Prune a dense lattice by the decoder's posteriors, because adding a trigram's scores multiplies its arcs."""
    if graph.lattice.posterior is None or len(graph.source) <= MAX_UNPRUNED_ARCS:
        return graph
    posterior = np.maximum(np.append(graph.lattice.posterior, 1.0)[graph.arc], MIN_POSTERIOR)
    given_source = np.log(posterior / np.bincount(graph.source, posterior)[graph.source])
    behind_best = through(graph.source, graph.target, given_source, False)
    last_kept = -np.partition(-behind_best, MAX_UNPRUNED_ARCS)[MAX_UNPRUNED_ARCS]
    return graph.restricted(np.flatnonzero(behind_best >= last_kept - ROUNDING))


def arc_batch(
    expansion: Expansion, kept: np.ndarray, token: np.ndarray, graph: Graph, context: Context, by_start: bool
) -> tuple[Batch, np.ndarray]:
    """Make a batch with a token for each distinct (state, word) of the kept arcs.

    Also return each arc's token, or -1.
    """
    needed = _with_survivors(kept, expansion.source, expansion.survivor)
    spoken = np.flatnonzero(needed & (token >= 0))
    _, first, inverse = np.unique(
        row_keys([expansion.source[spoken], token[spoken]], len(spoken)), return_index=True, return_inverse=True
    )
    index = np.full(len(token), -1)
    index[spoken] = inverse
    state, words = expansion.source[spoken[first]], token[spoken[first]].astype(np.int32)
    parent = _last_tokens(index, expansion.source, expansion.survivor, token)[state]
    cut = expansion.cut[state]
    if by_start and graph.times is not None:
        cut = np.where(words == EOS, cut, graph.times[expansion.node[state]])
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
    """Return the decoder's own lattice, with its LM's scores if it came without them."""
    given = graph.lattice
    if given.lm is not None or given.decoder_model is None:
        return given
    return written(graph, graph.decoder_scores / (given.lm_weight or 1.0), 1 / (given.lm_weight or 1.0))


def written(graph: Graph, scores: np.ndarray, on_acoustic: float) -> Lattice:
    """Convert a graph for writing.

    `lm` takes all but the acoustic score, so the decoder's LM weight gives our ranking.
    """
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
