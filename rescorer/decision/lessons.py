"""What a rescored utterance leaves in the memory."""

import numpy as np

from rescorer.compiled import compiled
from rescorer.decision.features import MARGIN
from rescorer.decision.pipeline import Decision
from rescorer.memory.store import Line
from rescorer.model.weights import LEXICAL, MEMORY
from rescorer.text.pairs import pair_key, unpacked
from rescorer.text.vocabulary import BOS, EOS

SHARPNESS = 2.0  # of the decoder's posterior, for each usual gap between its hypotheses
MIN_DIFFERENCE = 0.05


def automatic_line(decision: Decision) -> Line:
    """The winner with its confidences, and how the decoder's expected counts differ from the word model's choice.

    That choice leaves out the word weights and the memory, which would otherwise hear their own echo.
    """
    scored, result = decision.scored, decision.result
    counted = [name != LEXICAL and not name.startswith(MEMORY) for name in scored.names]
    choice = int(np.argmax(scored.features @ (decision.listed.weights.vector(scored.names) * counted)))
    batch, word = scored.batch, scored.batch.context.lexicon.word
    keys, amounts = _overruled(SHARPNESS * scored.features[:, MARGIN], choice, batch.token, batch.parent, scored.leaves)
    names = [" ".join(map(word, unpacked(key))) for key in keys.tolist()]
    overruled = dict(sorted(zip(names, amounts.round(2).tolist(), strict=True))) or None
    return Line(
        result.text or "", result.speaker, result.start, result.end, result.times, result.confidences, overruled
    )


@compiled
def _overruled(logs: np.ndarray, winner: int, token: np.ndarray, parent: np.ndarray, leaves: np.ndarray) -> tuple:
    """The keys of words and bigrams, with their differences."""
    posterior = np.exp(logs - logs.max())
    posterior /= posterior.sum()
    posterior[winner] -= 1
    mass = np.zeros(len(token))
    for h in range(len(leaves)):
        mass[leaves[h]] += posterior[h]
    keys = np.empty(2 * len(token), np.int64)
    for i in range(len(token) - 1, -1, -1):
        if parent[i] >= 0:
            mass[parent[i]] += mass[i]
        keys[2 * i] = token[i]
        keys[2 * i + 1] = pair_key(token[parent[i]] if parent[i] >= 0 else BOS, token[i])
    distinct = np.unique(keys)
    totals = np.zeros(len(distinct))
    for i in range(len(keys)):
        totals[np.searchsorted(distinct, keys[i])] += mass[i // 2]
    kept = (np.abs(totals) >= MIN_DIFFERENCE) & (distinct != EOS)
    return distinct[kept], totals[kept]
