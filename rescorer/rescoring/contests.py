"""A decision's choices in the form that weights are fitted on: the candidates' wordings and sparse features."""

from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.text.normalise import normalised_tokens, normalised_words
from rescorer.core.text.tokenise import tokens
from rescorer.rescoring.features import lexical_keys
from rescorer.rescoring.neural import Advice
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.revising import Revision, habit_keys


class Contest(NamedTuple):
    """The candidates for an utterance, or for its draft's keys[first:last]. The first changes nothing."""

    rows: np.ndarray  # of their features
    texts: list[list[str]]
    differences: tuple  # from `sparse_differences`
    first: int = 0
    last: int = 0


def list_contest(decision: Decision, advised: bool, most: int | None = None) -> Contest | None:
    """If `advised`, among the hypotheses that the pretrained model has read. `most` keeps the likeliest."""
    encoded, scored = decision.listed.encoded, decision.scored
    rows = _rows(range(len(encoded.kept)), decision.advice, advised)
    if most and len(rows) > most:
        rows = np.union1d([0], rows[np.argsort(-decision.choice.totals[rows], kind="stable")[: most - 1]])
    if len(rows) < 2:
        return None
    on_paths, owners = along_paths(scored.batch.parent, scored.batch.position, scored.leaves[rows])
    normalised = lexical_keys(scored.batch)[on_paths]
    differences = sparse_differences(normalised.ravel(), np.repeat(owners, normalised.shape[1]), len(rows))
    return Contest(rows, [tokens(encoded.hypotheses[h].text) for h in encoded.kept[rows]], differences)


def stretch_contests(revision: Revision, advised: bool) -> tuple[list[str], list[Contest]]:
    """The draft's keys, and a contest for each stretch."""
    scored, current, candidate_sets = revision.scored, normalised_tokens(revision.before.words), []
    firsts, lexical = [token.first for token in current], lexical_keys(scored.batch)
    for span, low, high in zip(revision.spans, scored.rows, scored.rows[1:], strict=False):
        if len(rows := _rows(range(low, high), revision.advice, advised)):
            candidates = [scored.candidates[row] for row in rows]
            tokens = np.concatenate([lexical[scored.bounds[row] : scored.bounds[row + 1]] for row in rows])
            owners = np.repeat(np.arange(len(rows)), (scored.bounds[rows + 1] - scored.bounds[rows]) * lexical.shape[1])
            habits, with_habit = habit_keys(candidates)
            differences = sparse_differences(np.append(tokens, habits), np.append(owners, with_habit), len(rows))
            edges = np.searchsorted(firsts, [span.first, span.last]).tolist()
            candidate_sets.append(
                Contest(rows, [normalised_words(candidate.words) for candidate in candidates], differences, *edges)
            )
    return [token.normalised for token in current], candidate_sets


def _rows(rows: range, advice: Advice | None, advised: bool) -> np.ndarray:
    return np.array([row for row in rows if not advised or advice and advice.read[row]], np.int64)


@compiled
def sparse_differences(tokens: np.ndarray, owners: np.ndarray, encoded: int) -> tuple:
    """Candidate owners[i] has the feature keys[i].

    Gives the features that differ, and (candidate, feature, count less the first candidate's) where that is not 0.
    """
    distinct = np.unique(tokens)
    local = np.searchsorted(distinct, tokens)
    counts = np.zeros((encoded, len(distinct)), np.int16)
    for i in range(len(tokens)):
        counts[owners[i], local[i]] += 1
    counts -= counts[0].copy()
    rows, columns = np.nonzero(counts)
    amounts = np.array([counts[rows[i], columns[i]] for i in range(len(rows))], np.float64)
    return distinct[np.unique(columns)], rows.astype(np.int32), distinct[columns], amounts


@compiled
def along_paths(parent: np.ndarray, position: np.ndarray, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each hypothesis's tokens in the batch, and the hypothesis that each belongs to."""
    count = (position[leaves] + 1).sum()
    tokens, owners = np.empty(count, np.int64), np.empty(count, np.int64)
    for h in range(len(leaves)):
        at = leaves[h]
        while at >= 0:
            count -= 1
            tokens[count], owners[count], at = at, h, parent[at]
    return tokens, owners
