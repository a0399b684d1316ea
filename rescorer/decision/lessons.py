"""What a rescored utterance leaves in the memory."""

from collections.abc import Iterator

import numpy as np

from rescorer import limits
from rescorer.compiled import compiled
from rescorer.decision.advice import Advice
from rescorer.decision.contests import Contest, list_contest, stretch_contests
from rescorer.decision.features import MARGIN, sparse_scores
from rescorer.decision.pipeline import Decision
from rescorer.decision.revising import Revision, ScoredProposals
from rescorer.decision.scoring import Scored
from rescorer.decision.weighing import Weighing
from rescorer.memory.kept import FEATURE, KEY, SMALL, Kept, KeptContest, KeptStage, KeptUtterance
from rescorer.memory.store import Line
from rescorer.model.weights import GLOSSARY, LEXICAL, LIST_STAGE, MEMORY
from rescorer.text.pairs import pair_key, unpacked
from rescorer.text.vocabulary import BOS, EOS

SHARPNESS = 2.0  # of the decoder's posterior, for each usual gap between its hypotheses
MIN_DIFFERENCE = 0.05
LARGEST = float(np.finfo(FEATURE).max)
DIGITS = 3


class Minutes:
    """What one meeting leaves: its lines, and its candidates up to a limit."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.kept, self._room = Kept(), limits.MAX_KEPT_CANDIDATES

    def add(self, decision: Decision) -> None:
        result = decision.result
        if result.text:
            self.lines.append(automatic_line(decision))
        if self._room > 0:
            stages = [*self._of_list(decision), *(self._of_revision(decision, own) for own in decision.revisions)]
            who = result.id, result.speaker, result.start, result.end
            self.kept.utterances.append(KeptUtterance(*who, result.text or "", stages))
            self._room -= 1 + sum(len(contest.totals) for stage in stages for contest in stage.contests)

    def _of_list(self, decision: Decision) -> Iterator[KeptStage]:
        advised = decision.advice is not None
        if contest := list_contest(decision, advised, limits.MAX_KEPT_HYPOTHESES):
            basis, evidence = decision.weighing.basis(LIST_STAGE, (), advised), decision.advice or decision.scored
            kept = self._kept(contest, evidence, decision.choice.totals, [], basis, decision.weighing)
            yield KeptStage(LIST_STAGE, basis, "", [kept])

    def _of_revision(self, decision: Decision, revision: Revision) -> KeptStage:
        keys, contests = stretch_contests(revision, revision.advice is not None)
        evidence, kept = revision.advice or revision.scored, []
        for contest in contests:
            sources = [revision.scored.proposals[row].source for row in contest.rows] * revision.proposer.by_recogniser
            kept.append(self._kept(contest, evidence, revision.totals, sources, revision.basis, decision.weighing))
        return KeptStage(revision.proposer.name, revision.basis, " ".join(keys), kept)

    def _kept(
        self,
        contest: Contest,
        evidence: Advice | Scored | ScoredProposals,
        totals: np.ndarray,
        sources: list[str],
        basis: str,
        weighing: Weighing,
    ) -> KeptContest:
        self.kept.names[basis] = evidence.names
        features, totals = evidence.features[contest.rows] - evidence.features[contest.rows[0]], totals[contest.rows]
        _, rows, keys, counts = contest.differences
        if update := weighing.updates.get(basis):
            totals = totals - features @ [update.dense.get(name, 0.0) for name in evidence.names]
            totals -= np.bincount(rows, counts * sparse_scores(keys[:, None], update.keys, update.values), len(totals))
        stored = features.clip(-LARGEST, LARGEST).astype(FEATURE)
        arrays = stored, rows.astype(SMALL), keys.astype(KEY), counts.astype(SMALL)
        wordings, relative = list(map(" ".join, contest.wordings)), (totals - totals[0]).round(DIGITS).tolist()
        return KeptContest(contest.first, contest.last, wordings, sources, relative, *(a.tobytes() for a in arrays))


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
