"""Encode hypotheses as arrays, and lay them out as a batch: a prefix tree, a chain, or a chain with short branches."""

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from rescorer.core import limits
from rescorer.core.compiled import compiled
from rescorer.core.errors import log, quoted
from rescorer.core.lazy_times import times_of
from rescorer.core.records import Hypothesis, TimeSpan, Utterance, lie_outside
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.core.text.vocabulary import EOS, Lexicon
from rescorer.lm.search.batch import Batch, Paths
from rescorer.meeting.turn import END, START, Context, Turn

FOLLOWING_TOKENS = 3  # A replacement is taken to affect this many tokens after it.


def hypotheses_of(utterance: Utterance, prefer_text: bool = False) -> list[Hypothesis]:
    """List an utterance's hypotheses. A transcript is a list of one, and an empty list gives the empty hypothesis."""
    if utterance.hypotheses and not (prefer_text and utterance.text is not None):
        return utterance.hypotheses
    return [Hypothesis(utterance.text or "", utterance.times)]


def usable_times(hypothesis: Hypothesis, utterance: Utterance) -> list[TimeSpan] | None:
    """Return the hypothesis's own word times, unless they are impossible."""
    times = times_of(hypothesis)
    if not times:
        return None
    if not _are_in_order(times, len(hypothesis.text.split())):
        log.warning(
            "utterance %s: word times are not one a word, finite and in order; ignoring them", quoted(utterance.id)
        )
        return None
    if lie_outside(times, utterance):
        log.warning("utterance %s: its words lie outside it; ignoring their times", quoted(utterance.id))
        return None
    return times


def _are_in_order(times: list[TimeSpan], words: int) -> bool:
    previous_start = -limits.MAX_SECONDS
    for start, end in times:
        if not previous_start <= start <= end < limits.MAX_SECONDS:
            return False
        previous_start = start
    return len(times) == words


class EncodedHypotheses:
    """Holds a list's tokens. Hypothesis h owns tokens[offsets[h]:offsets[h + 1]]."""

    def __init__(self, hypotheses: Sequence[Hypothesis], turn: Turn, encoder: Lexicon | QuickEncoder) -> None:
        self.hypotheses, self.turn = hypotheses, turn
        self.tokens, self.offsets, self.word_offsets, self.origin = encoder.encode([h.text for h in hypotheses])
        self.kept = np.arange(len(hypotheses))  # those that take part; a list drops its repeats

    def part(self, first: int, last: int, turn: Turn) -> "EncodedHypotheses":
        """Give some of the hypotheses as another turn's list, which shares these tokens."""
        part = object.__new__(EncodedHypotheses)
        part.hypotheses, part.turn, part.tokens, part.origin = (
            self.hypotheses[first:last],
            turn,
            self.tokens,
            self.origin,
        )
        part.offsets, part.word_offsets = self.offsets[first : last + 1], self.word_offsets[first : last + 1]
        return part

    def kept_hypotheses(self) -> list[Hypothesis]:
        return [self.hypotheses[h] for h in self.kept.tolist()]

    def _spans(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chosen hypotheses' token times, spread evenly where missing, and which of them have their own."""
        given = [times_of(self.hypotheses[h]) or () for h in chosen.tolist()]
        counts = np.fromiter(map(len, given), np.int64, len(given))
        flat = np.fromiter(chain.from_iterable(chain.from_iterable(given)), np.float64)
        spans, timed = _word_spans(flat, counts, chosen, self.word_offsets, self.turn.start, self.turn.end)
        return spans if self.origin is None else spans[self.origin], timed

    def adopt(self, index: int, timed: bool = True) -> None:
        """Make a hypothesis the turn's words."""
        part = slice(self.offsets[index], self.offsets[index + 1])
        self.turn.text, self.turn.tokens = self.hypotheses[index].text, self.tokens[part].copy()
        if not timed:
            return
        first, last = self.word_offsets[index : index + 2].tolist()
        times, count = times_of(self.hypotheses[index]) or [], last - first
        if not _are_in_order(times, count):
            start, duration = self.turn.start, self.turn.end - self.turn.start
            times = list(pairwise(start + duration * edge / max(count, 1) for edge in range(count + 1)))
        spans = np.array(times, float).reshape(-1, 2)
        self.turn.spans = spans if self.origin is None else spans[self.origin[part] - first]

    def tree(
        self, context: Context, timed: bool, by_start: bool = False, rows: list[int] | None = None
    ) -> tuple[Batch, Paths]:
        """Give the kept hypotheses, or some rows of them, as a prefix tree. If `timed`, prefixes differ by time too."""
        chosen = self.kept if rows is None else self.kept[rows]
        spans, has_times = self._spans(chosen) if timed else (_NO_SPANS, np.zeros(len(self.hypotheses), np.bool_))
        token, parent, cut, *paths = _tree(
            self.tokens, self.offsets, chosen, spans, has_times, self.turn.start, by_start
        )
        return Batch(context, token, parent, cut, by_start), Paths(*paths)

    def chain(self, context: Context, timed: bool, by_start: bool = False, row: int = 0) -> Batch:
        """Give one kept hypothesis as a batch. Without times, that needs no compiled code."""
        if timed:
            return self.tree(context, timed, by_start, [row])[0]
        index = self.kept[row] if row else 0
        token = np.append(self.tokens[self.offsets[index] : self.offsets[index + 1]], np.int32(EOS))
        parent = np.arange(-1, len(token) - 1, dtype=np.int32)
        return Batch(context, token, parent, np.full(len(token), float(self.turn.start)), by_start)

    def token_places(self, index: int, words: np.ndarray) -> np.ndarray:
        """Map positions between a hypothesis's words to the same positions between its tokens."""
        if self.origin is None:
            return words
        origin = self.origin[self.offsets[index] : self.offsets[index + 1]]
        return np.searchsorted(origin - self.word_offsets[index], words)

    def by_word(self, index: int, values: np.ndarray) -> list[float]:
        """Give each word the least value of its tokens. Punctuation gets 1."""
        if self.origin is None:
            return values.tolist()
        first, last = self.word_offsets[index : index + 2].tolist()
        least = [1.0] * (last - first)
        words = self.origin[self.offsets[index] : self.offsets[index + 1]].tolist()
        for word, value in zip(words, values.tolist(), strict=True):
            least[word - first] = min(least[word - first], value)
        return least


_NO_SPANS = np.zeros((0, 2))


@compiled
def _word_spans(
    flat: np.ndarray, counts: np.ndarray, chosen: np.ndarray, offsets: np.ndarray, start: float, end: float
) -> tuple:
    spans = np.empty((offsets[-1], 2))
    timed = np.zeros(len(offsets) - 1, np.bool_)
    at = 0
    for k, h in enumerate(chosen):
        first, length = offsets[h], offsets[h + 1] - offsets[h]
        good, last = counts[k] == length, -limits.MAX_SECONDS
        for i in range(counts[k]):
            good &= last <= flat[at + 2 * i] <= flat[at + 2 * i + 1] < limits.MAX_SECONDS
            last = flat[at + 2 * i]
        for i in range(length):
            for side in (START, END):
                spans[first + i, side] = (
                    flat[at + 2 * i + side] if good else start + (end - start) * (i + side) / length
                )
        timed[h] = good
        at += 2 * counts[k]
    return spans, timed


@compiled
def _tree(
    tokens: np.ndarray,
    offsets: np.ndarray,
    kept: np.ndarray,
    spans: np.ndarray,
    timed: np.ndarray,
    start: float,
    by_start: bool,
) -> tuple:
    room = len(tokens) + len(kept)
    token, parent, cut = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    child, sibling = np.full(room + 1, -1, np.int32), np.empty(room, np.int32)  # child[-1] belongs to the root.
    paths, bounds = np.empty(room, np.int64), np.zeros(len(kept) + 1, np.int64)
    count = steps = 0
    for k in range(len(kept)):
        first, last = offsets[kept[k]], offsets[kept[k] + 1]
        at, time = -1, start
        for i in range(first, last + 1):
            if timed[kept[k]] and by_start and i < last:
                time = spans[i, START]
            elif timed[kept[k]] and i > first:
                time = max(time, spans[i - 1, END])
            value = tokens[i] if i < last else EOS
            node = child[at]
            while node >= 0 and (token[node] != value or cut[node] != time):
                node = sibling[node]
            if node < 0:
                node, count = count, count + 1
                token[node], parent[node], cut[node], sibling[node] = value, at, time, child[at]
                child[at] = node
            paths[steps] = at = node
            steps += 1
        bounds[k + 1] = steps
    return token[:count], parent[:count], cut[:count], paths[:steps], bounds


def with_branches(
    trunk: Batch, replacements: EncodedHypotheses, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[Batch, Paths]:
    """Give a batch in which branch b has replacement b in place of the trunk's tokens firsts[b]:lasts[b].

    The trunk is one sentence with its </s>. A branch ends a few tokens after its replacement, so the cost is linear.
    """
    trunk_tokens, new_tokens, offsets = trunk.token.tolist(), replacements.tokens.tolist(), replacements.offsets
    tokens = list(trunk_tokens)
    places = list(range(len(trunk)))  # Each token takes the cut of the trunk's token at this place.
    bounds = [len(tokens)]
    for branch, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        new = new_tokens[offsets[branch] : offsets[branch + 1]]
        onward = range(last, min(last + FOLLOWING_TOKENS, len(trunk)))
        tokens += [*new, *trunk_tokens[onward.start : onward.stop]]
        places += [*[first] * len(new), *onward]
        bounds.append(len(tokens))
    parent = np.arange(-1, len(tokens) - 1, dtype=np.int32)
    parent[bounds[:-1]] = firsts - 1
    batch = Batch(trunk.context, np.array(tokens, np.int32), parent, trunk.cut[places], trunk.by_start)
    return batch, Paths(np.arange(len(trunk), len(tokens)), np.array(bounds) - len(trunk))


class TranscriptHandler:
    """Takes each utterance's text as it stands, and returns it as a batch."""

    uses_context = True

    def __init__(self, lexicon: Lexicon, by_start: bool = False) -> None:
        self.lexicon, self.by_start = lexicon, by_start

    def on_arrival(self, turn: Turn) -> None:
        turn.first_pass = EncodedHypotheses(hypotheses_of(turn.utterance, prefer_text=True)[:1], turn, self.lexicon)
        turn.first_pass.adopt(0)

    def decide(self, context: Context) -> Batch:
        encoded, context.turn.first_pass = context.turn.first_pass, None
        return encoded.chain(context, True, self.by_start)
