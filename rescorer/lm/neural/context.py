"""Run the pretrained model in one meeting, where it follows the turns and scores candidates for the next."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rescorer.core.errors import log, quoted
from rescorer.lm.neural.prefix_cache import MAX_TOKENS, Tokens
from rescorer.lm.neural.prompt import LINE_WORDS, Prompt, SpokenTurn
from rescorer.lm.neural.time_budget import OutOfTime, TimeBudget
from rescorer.meeting.turn import Context, Turn

if TYPE_CHECKING:
    from rescorer.lm.neural.loading import Pretrained

MATCH_ORDER = (
    3  # A token that ends the same n-gram of this order in another line is taken to be as likely as it is there.
)
MIN_SAVED_TOKENS = 16  # The estimate must leave this many tokens unread, because reading twice has a cost of its own.
MayWin = Callable[[np.ndarray], np.ndarray]  # From estimated scores, this selects the lines that may still win.
Read = Callable[[Sequence[Tokens]], list[np.ndarray]]

LOOK_AHEAD = 4  # An edit is taken to affect this many words after it.
# In nats per byte. A model that knows the language stays near the first, and a random one is over 2.
USUAL_SURPRISE, MAX_SURPRISE = 0.9, 1.7
PRIOR_BYTES = 200  # A meeting starts as if this much text had come, with the usual surprise.


def line_scores(read: Read, lines: Sequence[Tokens], may_win_of: MayWin | None) -> np.ndarray:
    """Return each line's log probability. Lines that `may_win_of` rules out keep their estimates.

    Hypotheses are mostly the same few edits in many combinations, with long tails in common. So the estimate
    reads each line only as far as it has something new, which estimates the rest well.
    """
    grams = [[line[max(end - MATCH_ORDER, 0) : end] for end in range(1, len(line) + 1)] for line in lines]
    seen: set[Tokens] = set()
    heads = []
    for line, line_grams in zip(lines, grams, strict=True):
        heads.append(line[: max((place + 1 for place, gram in enumerate(line_grams) if gram not in seen), default=0)])
        seen.update(line_grams)
    if may_win_of is None or _tree_size(lines) - _tree_size(heads) < MIN_SAVED_TOKENS:
        return np.array([log_probs.sum() for log_probs in read(lines)])
    known: dict[Tokens, float] = {}
    scores = np.zeros(len(lines))
    for row, (line_grams, log_probs) in enumerate(zip(grams, read(heads), strict=True)):
        scores[row] = log_probs.sum() + sum(known[gram] for gram in line_grams[len(log_probs) :])
        known = dict(zip(line_grams, log_probs.tolist(), strict=False)) | known
    rows = np.flatnonzero(may_win_of(scores)).tolist()
    scores[rows] = [log_probs.sum() for log_probs in read([lines[row] for row in rows])]
    return scores


def _tree_size(lines: Sequence[Tokens]) -> int:
    nodes: dict[tuple[int, int], int] = {}
    for line in lines:
        at = -1
        for token in line:
            at = nodes.setdefault((at, token), len(nodes))
    return len(nodes)


class Edit(NamedTuple):
    """Holds a turn's words with one candidate in them."""

    first: int  # The position of the candidate among the turn's words.
    words: Sequence[str]  # From the start of that position's line to some words after the candidate.
    ends: bool  # Whether the turn ends there.


class NeuralContext:
    """Scores candidates, giving each its log probability and token count. None means that the model abstains."""

    def __init__(
        self, pretrained: "Pretrained", about: str, second_pass: bool, budget: TimeBudget | None = None
    ) -> None:
        self._pretrained, self._budget, self._second_pass = pretrained, budget, second_pass
        self._prompt = Prompt(pretrained.tokeniser, about, min(pretrained.network.window, MAX_TOKENS))
        self._key = object()  # Identifies its prefix cache, which must not keep a forgotten meeting alive.
        self._clock_offset: float | None = None  # From the meeting's clock to the time budget's.
        self._nats, self._bytes = PRIOR_BYTES * USUAL_SURPRISE, PRIOR_BYTES
        self._disabled = False
        self._skipped = 0
        self._meeting: str | None = None

    def score_hypotheses(self, context: Context, texts: Sequence[str], may_win_of: MayWin | None) -> np.ndarray | None:
        """Score the turn's hypotheses, of which the decoder's own is first.

        Those that `may_win_of` rules out get estimates.
        """
        speaker = context.turn.utterance.speaker
        lines = [self._prompt.line(speaker, text.split()) for text in texts]
        sizes = [len(line) for line in lines]

        may_win = may_win_of and (lambda estimates: may_win_of(np.column_stack([estimates, sizes])))

        def scores() -> np.ndarray:
            totals = line_scores(partial(self._read, self._before(context)), lines, may_win)
            self._track_surprise(totals[0], texts[0])
            return np.column_stack([totals, sizes])

        return self._attempted(context.turn, scores)

    def score_edits(self, context: Context, words: Sequence[str], edits: Sequence[Edit]) -> np.ndarray | None:
        """Score edits to the turn's words, given in order of position. Only edits at one position can be compared."""
        speaker = context.turn.utterance.speaker

        def scores() -> np.ndarray:
            rows = []
            for start, group in groupby(edits, lambda edit: line_start(edit.first)):
                line_edits = list(group)
                lines = [self._prompt.line(speaker, edit.words, edit.ends) for edit in line_edits]
                by_line = self._read(self._before(context, words[:start]), lines)
                rows += [(log_probs.sum(), len(log_probs)) for log_probs in by_line]
                self._track_surprise(by_line[-1].sum(), " ".join(line_edits[-1].words))
            return np.array(rows)

        return self._attempted(context.turn, scores)

    def conclude(self, turn: Turn) -> None:
        """Add a turn's final words to the context."""
        self._prompt.add(_speech(turn))

    def finish(self) -> None:
        self._pretrained.release(self._key)
        if self._skipped:
            meeting = quoted(self._meeting)
            log.warning("meeting %s: %d times there was no time for the pretrained model", meeting, self._skipped)

    def _before(self, context: Context, own_words: Sequence[str] = ()) -> Tokens:
        """Build the context, with the undecided turns that overlap this one. A second pass adds all that follow."""
        turn, layout = context.turn, self._prompt.layout
        overlapping = [other for other in context.nearby if other.speaker != turn.speaker and other.start < turn.end]
        nearby, room = (context.nearby, layout.following) if self._second_pass else (overlapping, layout.overlap)
        return self._prompt.context(map(_speech, nearby), room, SpokenTurn(turn.utterance.speaker, own_words))

    def _read(self, before: Tokens, lines: Sequence[Tokens]) -> list[np.ndarray]:
        return self._pretrained.reader(self._key, self._budget).log_probs(before, lines)

    def _attempted(self, turn: Turn, scores: Callable[[], np.ndarray]) -> np.ndarray | None:
        if self._disabled:
            return None
        self._meeting = turn.utterance.meeting
        if self._budget:
            if self._clock_offset is None:
                self._clock_offset = self._budget.now - turn.end
            self._budget.reach(turn.end + self._clock_offset)
        try:
            scored = scores()
        except OutOfTime:
            if not self._skipped:
                meeting = quoted(self._meeting)
                log.warning("meeting %s outruns the pretrained model; deciding without it when it is behind", meeting)
            self._skipped += 1
            return None
        return None if self._disabled else scored

    def _track_surprise(self, log_prob: float, text: str) -> None:
        """Track how well the model predicts the speech. One that cannot would only favour the shortest candidates."""
        self._nats -= log_prob
        self._bytes += len(f"A: {text}\n".encode())
        if self._nats > MAX_SURPRISE * self._bytes and not self._disabled:
            self._disabled = True
            log.warning(
                "meeting %s: the pretrained model cannot predict this speech (another language?); going on without it",
                quoted(self._meeting),
            )


def line_start(place: int) -> int:
    return place - place % LINE_WORDS


def _speech(turn: Turn) -> SpokenTurn:
    return SpokenTurn(turn.utterance.speaker, turn.text.split())
