"""What a rescored utterance leaves in the memory."""

from collections.abc import Iterator

import numpy as np

from rescorer.adaptation.store import Line
from rescorer.adaptation.stored_candidates import (
    FEATURE,
    KEY,
    SMALL,
    StoredCandidates,
    StoredCandidateSet,
    StoredStage,
    StoredUtterance,
)
from rescorer.core import limits
from rescorer.core.compiled import compiled
from rescorer.core.text.pairs import pair_key, unpacked
from rescorer.core.text.vocabulary import BOS, EOS
from rescorer.lm.weights import GLOSSARY, LEXICAL, LIST_STAGE, MEMORY
from rescorer.rescoring.contests import Contest, list_contest, stretch_contests
from rescorer.rescoring.features import MARGIN, sparse_scores
from rescorer.rescoring.neural import Advice
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.revising import Revision, ScoredProposals
from rescorer.rescoring.scoring import Scored
from rescorer.rescoring.weight_selection import WeightSelector

SHARPNESS = 2.0  # of the decoder's posterior, for each usual gap between its hypotheses
MIN_DIFFERENCE = 0.05
LARGEST = float(np.finfo(FEATURE).max)
DIGITS = 3


class MeetingLog:
    """What one meeting leaves: its lines, and its candidates up to a limit."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.kept, self._room = StoredCandidates(), limits.MAX_KEPT_CANDIDATES

    def add(self, decision: Decision) -> None:
        result = decision.result
        if result.text:
            self.lines.append(automatic_line(decision))
        if self._room > 0:
            stages = [*self._of_list(decision), *(self._of_revision(decision, own) for own in decision.revisions)]
            who = result.id, result.speaker, result.start, result.end
            self.kept.utterances.append(StoredUtterance(*who, result.text or "", stages))
            self._room -= 1 + sum(
                len(candidate_set.totals) for stage in stages for candidate_set in stage.candidate_sets
            )

    def _of_list(self, decision: Decision) -> Iterator[StoredStage]:
        advised = decision.advice is not None
        if candidate_set := list_contest(decision, advised, limits.MAX_KEPT_HYPOTHESES):
            setup_key, evidence = (
                decision.selector.setup_key(LIST_STAGE, (), advised),
                decision.advice or decision.scored,
            )
            kept = self._kept(candidate_set, evidence, decision.choice.totals, [], setup_key, decision.selector)
            yield StoredStage(LIST_STAGE, setup_key, "", [kept])

    def _of_revision(self, decision: Decision, revision: Revision) -> StoredStage:
        keys, candidate_sets = stretch_contests(revision, revision.advice is not None)
        evidence, kept = revision.advice or revision.scored, []
        for candidate_set in candidate_sets:
            sources = [
                revision.scored.candidates[row].source for row in candidate_set.rows
            ] * revision.generator.by_recogniser
            kept.append(
                self._kept(candidate_set, evidence, revision.totals, sources, revision.setup_key, decision.selector)
            )
        return StoredStage(revision.generator.name, revision.setup_key, " ".join(keys), kept)

    def _kept(
        self,
        candidate_set: Contest,
        evidence: Advice | Scored | ScoredProposals,
        totals: np.ndarray,
        sources: list[str],
        setup_key: str,
        selector: WeightSelector,
    ) -> StoredCandidateSet:
        self.kept.names[setup_key] = evidence.names
        features, totals = (
            evidence.features[candidate_set.rows] - evidence.features[candidate_set.rows[0]],
            totals[candidate_set.rows],
        )
        _, rows, keys, counts = candidate_set.differences
        if update := selector.updates.get(setup_key):
            totals = totals - features @ [update.dense.get(name, 0.0) for name in evidence.names]
            totals -= np.bincount(rows, counts * sparse_scores(keys[:, None], update.keys, update.values), len(totals))
        stored = features.clip(-LARGEST, LARGEST).astype(FEATURE)
        arrays = stored, rows.astype(SMALL), keys.astype(KEY), counts.astype(SMALL)
        texts, relative = list(map(" ".join, candidate_set.texts)), (totals - totals[0]).round(DIGITS).tolist()
        return StoredCandidateSet(
            candidate_set.first, candidate_set.last, texts, sources, relative, *(a.tobytes() for a in arrays)
        )


def automatic_line(decision: Decision) -> Line:
    """The winner with its confidences, and how the decoder's expected counts differ from the word model's choice.

    That choice leaves out the word weights and the memory, which would otherwise hear their own echo.
    """
    scored, result = decision.scored, decision.result
    counted = [name not in (LEXICAL, GLOSSARY) and not name.startswith(MEMORY) for name in scored.names]
    choice = int(np.argmax(scored.features @ (decision.listed.own_weights.vector(scored.names) * counted)))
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
