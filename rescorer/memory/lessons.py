"""What a meeting leaves in the memory."""

from collections.abc import Sequence

import numpy as np

from rescorer.compiled import compiled
from rescorer.decision.judge import Decision
from rescorer.memory.store import Line
from rescorer.records import Utterance, best_text
from rescorer.text.vocabulary import EOS

MIN_EXPECTED = 0.03


def automatic_line(decision: Decision) -> Line:
    """The winner with its confidences, and the expected counts of the words that it beat."""
    result, batch = decision.result, decision.batch
    tokens, counts = _rivals(decision.totals, decision.winner, batch.token, batch.parent, decision.leaves)
    words = map(batch.context.lexicon.word, tokens.tolist())
    rivals = dict(zip(words, counts.round(2).tolist(), strict=True)) or None
    return Line(result.text or "", result.speaker, result.start, result.end, result.times, result.confidences, rivals)


@compiled
def _rivals(totals: np.ndarray, winner: int, token: np.ndarray, parent: np.ndarray, leaves: np.ndarray) -> tuple:
    posterior = np.exp(totals - totals.max())
    posterior /= posterior.sum()
    distinct = np.unique(token)
    counts, won = np.zeros(len(distinct)), distinct <= EOS
    for h in range(len(leaves)):
        at = leaves[h]
        while at >= 0:
            slot = np.searchsorted(distinct, token[at])
            counts[slot] += posterior[h]
            won[slot] |= h == winner
            at = parent[at]
    kept = ~won & (counts >= MIN_EXPECTED)
    return distinct[kept], counts[kept]
