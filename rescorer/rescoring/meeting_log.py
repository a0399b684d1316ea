"""Log what a rescored meeting leaves in the memory: its text, and its candidates for later corrections."""

import numpy as np
from msgspec.structs import replace

from rescorer.adaptation.store import Line
from rescorer.adaptation.stored_candidates import StoredCandidates, StoredCandidateSet, StoredStage, StoredUtterance
from rescorer.core import limits
from rescorer.core.text.unspaced import joined_pieces
from rescorer.core.text.vocabulary import BOS, EOS, pair_key, unpacked
from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.weights import GLOSSARY, LEXICAL, MEMORY, Update
from rescorer.rescoring.differences import Differences, differences_in
from rescorer.rescoring.features import MARGIN, sparse_scores
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.stage import Stage

SHARPNESS = 2.0  # The decoder's log posterior falls by this much for each usual gap between its hypotheses.
MIN_DIFFERENCE = 0.05  # A smaller difference in an expected count is not stored.
COUNT_DIGITS = 2


class MeetingLog:
    """Collects one meeting's lines, and its candidates up to a limit."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.candidates = StoredCandidates()
        self._capacity = limits.MAX_KEPT_CANDIDATES

    def add(self, decision: Decision) -> None:
        result = decision.result
        if result.text:
            self.lines.append(automatic_line(decision))
        if self._capacity > 0:
            stages = list(filter(None, map(self._stored_stage, decision.stages)))
            utterance = StoredUtterance(result.id, result.speaker, result.start, result.end, result.text or "", stages)
            self.candidates.utterances.append(utterance)
            self._capacity -= 1 + sum(len(stored_set.totals) for stage in stages for stored_set in stage.candidate_sets)

    def _stored_stage(self, stage: Stage) -> StoredStage | None:
        if stage.generator and stage.generator.rule_weights:
            return None
        by_set = list(differences_in(stage, limits.MAX_KEPT_HYPOTHESES))
        if not by_set:
            return None
        self.candidates.names[stage.weights.setup_key] = stage.names
        sources = [candidate.source for candidate in stage.candidates] if stage.sources else None
        sets = [
            StoredCandidateSet.of(
                differences.first,
                differences.last,
                differences.texts,
                [sources[row] for row in differences.rows] if sources else [],
                _uncorrected_totals(stage, differences, stage.weights.update),
                stage.features[differences.rows],
                differences.sparse,
            )
            for differences in by_set
        ]
        return StoredStage(stage.name, stage.weights.setup_key, " ".join(by_set[0].context), sets)


def _uncorrected_totals(stage: Stage, differences: Differences, update: Update | None) -> np.ndarray:
    """Take out what corrections added to the totals, because the next update replaces this one."""
    totals = stage.totals[differences.rows]
    if update is None:
        return totals
    rows, keys, counts = differences.sparse
    dense = stage.features[differences.rows] @ [update.dense.get(name, 0.0) for name in stage.names]
    sparse = np.bincount(rows, counts * sparse_scores(keys[:, None], update.keys, update.values), len(totals))
    return totals - dense - sparse


def automatic_line(decision: Decision) -> Line:
    result = decision.result
    overruled = _overruled(decision.list_stage) if decision.list_stage else None
    line = Line(result.text or "", result.speaker, result.start, result.end, result.times, result.confidences)
    return replace(line, overruled=overruled or None, heard=_before_terms(decision))


def _before_terms(decision: Decision) -> str | None:
    """Give the words as they were before terms and earlier corrections changed any.

    A mishearing that we mended is still evidence, and a term that we put in wrongly is no mishearing.
    """
    stages = [stage for stage in decision.span_stages if stage.generator and stage.generator.corrects]
    current = next((stage.current for stage in stages if any(chosen.winner for chosen in stage.sets)), None)
    return joined_pieces(current.words) if current else None


def _overruled(stage: Stage) -> dict[str, float]:
    """Give the decoder's expected count of each word and bigram, less its count in the word model's choice.

    That choice leaves out the sparse weights and the memory, which would otherwise reinforce themselves.
    """
    counted = [name not in (LEXICAL, GLOSSARY) and not name.startswith(MEMORY) for name in stage.names]
    choice = int(np.argmax(stage.features @ (stage.weights.base.vector(stage.names) * counted)))
    batch, log_posteriors = stage.batch, SHARPNESS * stage.features[:, MARGIN]
    keys, amounts = _count_differences(log_posteriors, choice, batch, stage.paths)
    names = [" ".join(map(batch.context.lexicon.word, unpacked(key))) for key in keys.tolist()]
    return dict(sorted(zip(names, amounts.round(COUNT_DIGITS).tolist(), strict=True)))


def _count_differences(
    log_posteriors: np.ndarray, winner: int, batch: Batch, paths: Paths
) -> tuple[np.ndarray, np.ndarray]:
    """Give the keys of words and bigrams, and how far their expected counts exceed the winner's."""
    posterior = np.exp(log_posteriors - log_posteriors.max())
    posterior /= posterior.sum()
    posterior[winner] -= 1
    mass = np.bincount(paths.tokens, posterior.repeat(np.diff(paths.bounds)), len(batch))
    before = np.where(batch.parent < 0, BOS, batch.token[batch.parent])
    distinct, places = np.unique(np.append(batch.token, pair_key(before, batch.token)), return_inverse=True)
    totals = np.bincount(places, np.tile(mass, 2))
    kept = (np.abs(totals) >= MIN_DIFFERENCE) & (distinct != EOS)
    return distinct[kept], totals[kept]
