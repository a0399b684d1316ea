"""Why a decision differs from the decoder's, word by word."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from rescorer.core.text.alignment import aligned_runs, common_affixes
from rescorer.lm.mixing import BASE_FEATURE, MIXTURE_FEATURE
from rescorer.lm.search.batch import Batch
from rescorer.lm.weights import GLOSSARY, LIST_FEATURES, PRETRAINED, SCORER
from rescorer.meeting import history, partners
from rescorer.meeting.turn import SPEAKER, START, TOKEN
from rescorer.rescoring.features import lexical_scores
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.revising import Revision

RARE = np.log(2e-3)  # a word below this log probability is worth tracing to who said it before
ECHO_SECONDS = 8.0  # a common word is traced no further back
CONSENSUS = "consensus"  # MBR: the other likely hypotheses agree with the new words


@dataclass(frozen=True)
class Cue:
    """Another speaker's word."""

    word: str
    speaker: int
    time: float


@dataclass(frozen=True)
class Change:
    """A stretch of the winner, and what the decoder had there. `cause` is None where they agree."""

    old: str
    new: str
    cause: str | None = None
    cue: Cue | None = None


def changes(decision: Decision) -> list[Change]:
    """From the decoder's choice to the result, or nothing if they are the same."""
    first = decision.listed.encoded.hypotheses[0].text.split()
    found = _list_changes(decision) if decision.choice.winner else [Change(" ".join(first), " ".join(first))]
    for revision in decision.revisions:
        found = _revised(found, revision)
    return found if any(change.cause for change in found) else []


def _revised(earlier: list[Change], revision: Revision) -> list[Change]:
    """A proposer's change takes over the earlier ones that it touches. Its cause is the winning proposal's source."""
    words = _word_by_word(earlier)
    places = [at for at, change in enumerate(words) if change.new] + [len(words)]
    for span, winner in reversed(list(zip(revision.spans, revision.winners, strict=True))):
        if winner:
            candidate, own = span.candidates[winner], span.candidates[0].words
            before, after = common_affixes(own, candidate.words)
            start, end, new = span.first + before, span.last - after, candidate.words[before : -after or None]
            first, last = places[start], places[end - 1] + 1 if end > start else places[start]
            old = " ".join(change.old for change in words[first:last] if change.old)
            words[first:last] = [Change(old, " ".join(new), revision.generator.cause.format(candidate.source))]
    written = iter(revision.after.words)  # with the capitals and marks that splicing gave them
    return _joined([replace(change, new=" ".join(islice(written, len(change.new.split())))) for change in words])


def _word_by_word(found: list[Change]) -> list[Change]:
    """An entry for each new word, and one for each deletion."""
    words = []
    for change in found:
        if change.cause is None:
            words += [Change(word, word) for word in change.new.split()]
        else:
            first, *rest = change.new.split() or [""]
            words += [replace(change, new=first), *(replace(change, old="", new=word) for word in rest)]
    return words


def _joined(found: list[Change]) -> list[Change]:
    joined = []
    for (cause, cue), group in groupby(found, lambda change: (change.cause, change.cue)):
        sides = zip(*((change.old, change.new) for change in group), strict=True)
        old, new = (" ".join(filter(None, side)) for side in sides)
        joined.append(Change(old, new, cause, cue))
    return joined


def _list_changes(decision: Decision) -> list[Change]:
    encoded = decision.listed.encoded
    chosen = (0, int(encoded.kept[decision.choice.winner]))
    old, new = (encoded.hypotheses[h].text.split() for h in chosen)
    paths = [decision.scored.batch.path(decision.scored.leaves[k]) for k in (0, decision.choice.winner)]
    found = []
    for changed, in_old, in_new in aligned_runs(old, new):
        cause = cue = None
        if changed:
            before, after = _tokens(decision, chosen[0], in_old), _tokens(decision, chosen[1], in_new)
            # The token after a change is predicted from it, so it belongs to the change.
            cause = _cause(decision, paths[0][before.start : before.stop + 1], paths[1][after.start : after.stop + 1])
            cue = _cue(decision, paths[1][after], paths[1][after.start], cause)
        found.append(Change(" ".join(old[in_old]), " ".join(new[in_new]), cause, cue))
    return found


def _tokens(decision: Decision, hypothesis: int, words: slice) -> slice:
    return slice(*decision.listed.encoded.token_places(hypothesis, np.array([words.start, words.stop])).tolist())


def _cause(decision: Decision, old: np.ndarray, new: np.ndarray) -> str:
    """The component that gains most by the change. Each shares in the weight of the mixture."""
    scored, choice, weights = decision.scored, decision.choice, (decision.advice or decision.listed).weights
    dense, by_token = weights.dense, scored.prediction.features
    shifts = dict(zip(scored.names[len(LIST_FEATURES) :], by_token[new].sum(0) - by_token[old].sum(0), strict=False))
    gains = {"ngram": dense.get("ngram", 0) * shifts.pop("ngram") + dense.get("words", 0) * (len(new) - len(old))}
    shifts.pop("mixture", None)
    for name, change in shifts.items():
        group, shared = name.partition(":")[0], 0 if ":" in name or name == GLOSSARY else dense.get("mixture", 0)
        gains[group] = gains.get(group, 0) + (dense.get(name, 0) + shared) * change
    lexical = lexical_scores(scored.batch, weights)
    gains["word weights"] = lexical[new].sum() - lexical[old].sum()
    for name, change in zip(scored.names, scored.features[choice.winner] - scored.features[0], strict=True):
        if name.startswith(SCORER):
            gains[name] = dense.get(name, 0) * change
    if (advice := decision.advice) and advice.read[choice.winner]:
        gains[PRETRAINED] = advice.gain(choice.winner, 0)
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > 1e-9 and choice.totals[choice.winner] >= choice.totals[0] else CONSENSUS


def _cue(decision: Decision, tokens: np.ndarray, first: int, cause: str) -> Cue | None:
    """The latest use of a new word by another speaker, or failing that, the word that the MSLM conditioned on."""
    batch = decision.scored.batch
    context, turn = batch.context, batch.context.turn
    words, rows, values = context.words, context.history, context.history_values
    for i in tokens[np.argsort(decision.scored.prediction.features[tokens, BASE_FEATURE])]:
        common = decision.scored.prediction.features[i, BASE_FEATURE] > RARE
        if common and cause not in ("cache", "mslm"):
            break
        word = context.lexicon.word(batch.token[i])
        near = (
            (words[:, TOKEN] == batch.token[i]) & (words[:, SPEAKER] != turn.speaker) & (words[:, START] < batch.cut[i])
        )
        near &= words[:, START] > batch.cut[i] - (ECHO_SECONDS if common else np.inf)
        if near.any():
            row = words[near][-1]
            return Cue(word, int(row[SPEAKER]), float(row[START]))
        far = (rows[:, history.TOKEN] == batch.token[i]) & (rows[:, history.SPEAKER] != turn.speaker)
        if not common and (places := np.flatnonzero(far)).size:
            at = places[np.argmin(np.abs(places - context.position))]
            return Cue(word, int(rows[at, history.SPEAKER]), float(values[at, history.START]))
    if cause == "mslm" and (count := batch.partners[first, partners.COUNT]):
        row = words[partners.others(words, turn.speaker)[count - 1]]
        return Cue(context.lexicon.word(int(row[TOKEN])), int(row[SPEAKER]), float(row[START]))
    return None


def influences(decision: Decision) -> Iterator[tuple[int, float]]:
    """For each word of the winner: who else spoke last, and the bits that the mixture would lose without the MSLM."""
    if "mslm" not in decision.scored.names:
        return
    whole, path = decision.scored.batch, decision.scored.batch.path(decision.scored.leaves[decision.choice.winner])
    chain = np.arange(-1, len(path) - 1, dtype=np.int32)
    batch = Batch(whole.context, whole.token[path], chain, whole.cut[path], whole.by_start)
    without = decision.word_model.predict(batch, without="mslm").features[:, MIXTURE_FEATURE]
    gains = (decision.scored.prediction.features[path, MIXTURE_FEATURE] - without) / np.log(2)
    words = batch.context.words
    others = partners.others(words, batch.context.turn.speaker)
    for count, gain in zip(batch.partners[:-1, partners.COUNT], gains, strict=False):
        if count:
            yield int(words[others[count - 1], SPEAKER]), float(gain)
