"""Dev lists with their word errors, as the arrays that tuning works on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import sparse

from rescorer.compiled import compiled
from rescorer.decision import mbr
from rescorer.decision.features import BIGRAM_KEY, WORD_KEY, lexical_keys
from rescorer.decision.pipeline import Decision
from rescorer.errors import RescorerError
from rescorer.evaluation.pairing import scored_words
from rescorer.model.weights import LEXICAL

FOLDS = 4
MIN_LISTS = 2  # a word or bigram gets a weight if it tells hypotheses apart in this many lists


@dataclass
class DevList:
    tokens: np.ndarray
    offsets: np.ndarray
    kept: np.ndarray
    probs: np.ndarray
    parent: np.ndarray
    leaves: np.ndarray
    texts: list[str]
    reference: list[str]


class Lists:
    """List i owns rows bounds[i]:bounds[i + 1]; its first row is the decoder's choice."""

    def __init__(self, found: Iterable[tuple[Decision, list[str]]]) -> None:
        self.entries: list[DevList] = []
        dense, errors, keys, statistics, meetings = [], [], [], [], []
        names: tuple[str, ...] = ()
        for decision, reference in found:
            candidates, batch, names = decision.listed.candidates, decision.scored.batch, decision.scored.names
            if len(candidates.kept) < 2:
                continue
            texts = [candidates.hypotheses[h].text for h in candidates.kept]
            errors += [Levenshtein.distance(scored_words(text), reference) for text in texts]
            dense.append(decision.scored.features - decision.scored.features[0])
            hashes = lexical_keys(batch)
            keys.append(_differences(hashes, batch.parent, decision.scored.leaves))
            statistics.append(decision.listed.statistics)
            meetings.append(str(decision.result.meeting))
            arrays = (
                candidates.tokens,
                candidates.offsets,
                candidates.kept,
                decision.scored.prediction.probs,
                batch.parent,
            )
            self.entries.append(DevList(*arrays, decision.scored.leaves, texts, reference))
        if not dense:
            raise RescorerError("nothing to tune on: no utterance has both a reference and two different hypotheses")
        self.names = [name for name in names if name != LEXICAL]
        self.dense = np.concatenate(dense)[:, [name != LEXICAL for name in names]]
        self.errors, self.statistics = np.array(errors, float), np.array(statistics)
        self.sizes = np.array([len(item) for item in dense])
        self.bounds = np.append(0, self.sizes.cumsum())
        self.folds = _folds(meetings)
        self.keys, self.sparse = _matrix(keys, self.bounds)

    def decide(self, totals: np.ndarray, risk: float) -> tuple[np.ndarray, list[np.ndarray]]:
        """The row that each list's decision picks, and its words' posteriors."""
        found = [
            mbr.choose(totals[first:last], risk, entry.tokens, entry.offsets, entry.kept)
            for entry, first, last in zip(self.entries, self.bounds, self.bounds[1:], strict=False)
        ]
        return self.bounds[:-1] + [winner for winner, _ in found], [posteriors for _, posteriors in found]

    def vector(self, weights: Mapping[str, float]) -> np.ndarray:
        return np.array([weights.get(name, 0.0) for name in self.names])


def _folds(meetings: list[str]) -> np.ndarray:
    """Whole meetings where there are enough, and otherwise consecutive stretches."""
    names, index = np.unique(meetings, return_inverse=True)
    return index % FOLDS if len(names) >= FOLDS else np.arange(len(meetings)) * FOLDS // len(meetings)


@compiled
def _differences(hashes: np.ndarray, parent: np.ndarray, leaves: np.ndarray) -> tuple:
    """The list's distinct features, and (hypothesis, feature, count less the first hypothesis's) where not zero."""
    distinct = np.unique(hashes.ravel())
    local = np.searchsorted(distinct, hashes.ravel())
    counts = np.zeros((len(leaves), len(distinct)), np.int16)
    for h in range(len(leaves)):
        at = leaves[h]
        while at >= 0:
            counts[h, local[2 * at + WORD_KEY]] += 1
            counts[h, local[2 * at + BIGRAM_KEY]] += 1
            at = parent[at]
    counts -= counts[0].copy()
    rows, columns = np.nonzero(counts)
    amounts = np.array([counts[rows[i], columns[i]] for i in range(len(rows))], np.float64)
    return distinct[np.unique(columns)], rows.astype(np.int32), distinct[columns], amounts


def _matrix(found: list[tuple], bounds: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    by_list, rows, by_row, amounts = zip(*found, strict=True)
    keys, lists = np.unique(np.concatenate(by_list), return_counts=True)
    row = np.concatenate([own + first for own, first in zip(rows, bounds, strict=False)])
    column = np.searchsorted(keys, np.concatenate(by_row))
    matrix = sparse.csr_matrix((np.concatenate(amounts), (row, column)), shape=(bounds[-1], len(keys)))
    return keys[lists >= MIN_LISTS], matrix[:, lists >= MIN_LISTS]
