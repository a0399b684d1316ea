"""Find how the candidates of a set differ in their words and sparse features, which is what weights are fitted on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rescorer.core.text.normalise import normalised_tokens, normalised_words
from rescorer.core.text.tokenise import tokens
from rescorer.rescoring.features import generated_keys, lexical_keys
from rescorer.rescoring.stage import Stage


class SparseCounts(NamedTuple):
    """Holds a sparse matrix of each candidate's feature counts, less those of the first candidate."""

    rows: np.ndarray
    keys: np.ndarray
    counts: np.ndarray


class Differences(NamedTuple):
    """Holds some candidates of one set, which replace `context[first:last]`. An N-best list has an empty context."""

    rows: np.ndarray
    texts: list[list[str]]  # Each candidate is given as the tokens that its errors are counted on.
    sparse: SparseCounts
    context: list[str]
    first: int
    last: int


def differences_in(stage: Stage, max_candidates: int | None = None) -> Iterator[Differences]:
    """Describe each set that offers a choice. If a costly model took part, only the candidates that it read count."""
    context = normalised_tokens(stage.current.words) if stage.current else []
    context_words, starts = [token.normalised for token in context], [token.first for token in context]
    token_keys = None
    candidates = stage.candidates
    for candidate_set in stage.sets:
        rows = np.array(candidate_set.rows)
        if stage.shortlisted is not None:
            rows = rows[stage.shortlisted[rows]]
        if max_candidates and candidate_set.span is None and len(rows) > max_candidates:
            likeliest = rows[np.argsort(-stage.totals[rows], kind="stable")]
            rows = np.union1d([0], likeliest[: max_candidates - 1])
        if len(rows) < 2:
            continue
        token_keys = lexical_keys(stage.batch) if token_keys is None else token_keys
        by_row = [token_keys[stage.paths[row]].ravel() for row in rows]
        keys, owners = np.concatenate(by_row), np.repeat(np.arange(len(rows)), list(map(len, by_row)))
        if candidate_set.span:
            more_keys, more_owners = generated_keys([candidates[row] for row in rows])
            keys, owners = np.append(keys, more_keys), np.append(owners, more_owners)
            texts = [normalised_words(candidates[row].words) for row in rows]
            first, last = np.searchsorted(starts, [candidate_set.span.first, candidate_set.span.last]).tolist()
        else:
            texts = [tokens(stage.encoded.hypotheses[index].text) for index in stage.encoded.kept[rows]]
            first = last = 0
        sparse = _count_differences(keys, owners, len(rows))
        yield Differences(rows, texts, sparse, context_words, first, last)


def _count_differences(keys: np.ndarray, owners: np.ndarray, candidates: int) -> SparseCounts:
    """Count how much more often each candidate has each feature than the first. Candidate owners[i] has keys[i]."""
    distinct, columns = np.unique(keys, return_inverse=True)
    counts = np.bincount(owners * len(distinct) + columns, minlength=candidates * len(distinct))
    counts = counts.reshape(candidates, -1)
    differences = counts - counts[0]
    rows, columns = np.nonzero(differences)
    return SparseCounts(rows.astype(np.int32), distinct[columns], differences[rows, columns].astype(float))
