"""Why a decision differs from the decoder's, word by word."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.decision.features import sparse_keys, sparse_scores
from rescorer.decision.judge import Decision
from rescorer.decision.weights import LIST_FEATURES, SCORER
from rescorer.model.mixing import score_tokens
from rescorer.model.model import Model
from rescorer.search.batch import Batch
from rescorer.stream import alignment, history
from rescorer.stream.turn import SPEAKER, START, TOKEN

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
class Edit:
    """A stretch of the winner, and what the decoder had there. `cause` is None where they agree."""

    old: str
    new: str
    cause: str | None = None
    cue: Cue | None = None


def edits(decision: Decision) -> list[Edit]:
    candidates = decision.candidates
    chosen = (0, int(candidates.kept[decision.winner]))
    old, new = (candidates.hypotheses[h].text.split() for h in chosen)
    paths = [decision.batch.path(decision.leaves[k]) for k in (0, decision.winner)]
    stretches: list[list[int]] = []
    for block in Levenshtein.opcodes(old, new):
        if stretches and stretches[-1][0] and block.tag != "equal":
            stretches[-1][2], stretches[-1][4] = block.src_end, block.dest_end
        else:
            stretches.append([block.tag != "equal", block.src_start, block.src_end, block.dest_start, block.dest_end])
    found = []
    for changed, a, b, c, d in stretches:
        cause = cue = None
        if changed:
            before, after = _tokens(decision, chosen[0], a, b), _tokens(decision, chosen[1], c, d)
            # The token after a change is predicted from it, so it belongs to the change.
            cause = _cause(decision, paths[0][before.start : before.stop + 1], paths[1][after.start : after.stop + 1])
            cue = _cue(decision, paths[1][after], paths[1][after.start], cause)
        found.append(Edit(" ".join(old[a:b]), " ".join(new[c:d]), cause, cue))
    return found


def _tokens(decision: Decision, hypothesis: int, first: int, last: int) -> slice:
    candidates = decision.candidates
    if candidates.origin is None:
        return slice(first, last)
    words = candidates.origin[candidates.offsets[hypothesis] : candidates.offsets[hypothesis + 1]]
    return slice(*np.searchsorted(words - candidates.word_offsets[hypothesis], [first, last]).tolist())


def _cause(decision: Decision, old: np.ndarray, new: np.ndarray) -> str:
    """The component that gains most by the change. Each shares in the weight of the mixture."""
    weights, batch = decision.weights, decision.batch
    dense, by_token = weights.dense, decision.scores.features
    changes = dict(zip(decision.names[len(LIST_FEATURES) :], by_token[new].sum(0) - by_token[old].sum(0), strict=False))
    gains = {"ngram": dense.get("ngram", 0) * changes.pop("ngram") + dense.get("words", 0) * (len(new) - len(old))}
    changes.pop("mixture", None)
    for name, change in changes.items():
        group, shared = name.partition(":")[0], 0 if ":" in name else dense.get("mixture", 0)
        gains[group] = gains.get(group, 0) + (dense.get(name, 0) + shared) * change
    keys = sparse_keys(batch.token, batch.parent, batch.context.lexicon.fingerprints)
    lexical = sparse_scores(keys, weights.keys, weights.values)
    gains["word weights"] = lexical[new].sum() - lexical[old].sum()
    for name, change in zip(decision.names, decision.features[decision.winner] - decision.features[0], strict=True):
        if name.startswith(SCORER):
            gains[name] = dense.get(name, 0) * change
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > 1e-9 and decision.totals[decision.winner] >= decision.totals[0] else CONSENSUS


def _cue(decision: Decision, tokens: np.ndarray, first: int, cause: str) -> Cue | None:
    """The latest use of a new word by another speaker, or failing that, the word that the MSLM conditioned on."""
    batch = decision.batch
    context, turn = batch.context, batch.context.turn
    words, rows, values = context.words, context.history, context.history_values
    for i in tokens[np.argsort(decision.scores.features[tokens, 0])]:
        common = decision.scores.features[i, 0] > RARE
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
        if not common and (places := np.flatnonzero(far & (values[:, history.START] < context.cut))).size:
            at = places[np.argmin(np.abs(places - context.position))]
            return Cue(word, int(rows[at, history.SPEAKER]), float(values[at, history.START]))
    if cause == "mslm" and (count := batch.heard[first, alignment.COUNT]):
        row = words[alignment.others(words, turn.speaker)[count - 1]]
        return Cue(context.lexicon.word(int(row[TOKEN])), int(row[SPEAKER]), float(row[START]))
    return None


def influences(decision: Decision, model: Model) -> Iterator[tuple[int, float]]:
    """For each word of the winner: who else spoke last, and the bits that the mixture would lose without the MSLM."""
    if "mslm" not in decision.names:
        return
    whole, path = decision.batch, decision.batch.path(decision.leaves[decision.winner])
    chain = np.arange(-1, len(path) - 1, dtype=np.int32)
    batch = Batch(whole.context, whole.token[path], chain, whole.cut[path], whole.by_start)
    gains = (decision.scores.features[path, 1] - score_tokens(model, batch, without="mslm").features[:, 1]) / np.log(2)
    words = batch.context.words
    others = alignment.others(words, batch.context.turn.speaker)
    for count, gain in zip(batch.heard[:-1, alignment.COUNT], gains, strict=False):
        if count:
            yield int(words[others[count - 1], SPEAKER]), float(gain)
