"""Align a whole recording before it is rescored, so that its evidence is there from the first utterance on."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest

from rescorer.combination.secondary import Passage, SecondarySystems
from rescorer.core.records import Utterance, split_timed
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_tokens

END_OF_RECORDING = Utterance(text="")


class AlignedRecording:
    """Holds the passages of each utterance of the main input, by the decoder's own choice of words."""

    def __init__(self, others: SecondarySystems, transcripts: Sequence[Utterance]) -> None:
        self.passages: list[Passage] = []
        self._by_utterance: dict[tuple, deque[list[Passage]]] = defaultdict(deque)
        if transcripts:
            others.note_arrival(transcripts[0])
        for utterance, following in zip_longest(transcripts, transcripts[1:]):
            if following:
                others.note_arrival(following)
            words, times = split_timed((utterance.text or "").split(), utterance.times)
            found = others.passages(utterance, words, times, following or END_OF_RECORDING)
            self._by_utterance[_key(utterance)].append(found)
            self.passages += found

    def take(self, utterance: Utterance, words: list[str]) -> list[Passage]:
        """Return an utterance's passages, moved onto `words` if another hypothesis of its list has won."""
        waiting = self._by_utterance.get(_key(utterance))
        return moved_onto(waiting.popleft() if waiting else [], words)


def _key(utterance: Utterance) -> tuple:
    return utterance.id, utterance.start, utterance.end


def moved_onto(passages: list[Passage], words: list[str]) -> list[Passage]:
    """Make an utterance's passages refer to its words as they are now, which may have changed since their alignment."""
    if not passages or passages[0].words == words:
        return passages
    tokens = normalised_tokens(words, passages[0].english)
    old = [token.normalised for passage in passages for token in passage.tokens]
    places = aligned_positions(old, [token.normalised for token in tokens])
    places[0], places[-1] = 0, len(tokens)
    offsets = accumulate((len(passage.tokens) for passage in passages), initial=0)
    moved = []
    for passage, (start, end) in zip(passages, pairwise(offsets), strict=True):
        first = places[start] if old else 0
        versions = {
            name: own._replace(first=places[start + own.first] - first, last=places[start + own.last] - first)
            for name, own in passage.versions.items()
            if old
        }
        moved.append(passage._replace(tokens=tokens[first : places[end]], versions=versions, words=words))
    return moved
