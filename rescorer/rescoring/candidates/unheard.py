"""Remove whole sentences that are not in the recording, by Whisper's hearing, its scores and the speech activity."""

from collections.abc import Iterator
from itertools import groupby

from rescorer.combination.aligner import is_mostly_in
from rescorer.combination.made_up import is_typical_invention
from rescorer.core.records import is_transcript
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.sentences import sentence_ranges
from rescorer.rescoring.candidates.protocol import CurrentHypothesis, PriorKnowledge, RemovalGenerator, Span
from rescorer.rescoring.listening import AUDIO

MIN_WORDS = 4  # Whisper skips shorter remarks all the time, so those go only if they are typical inventions.
MAX_WORDS = 40  # Where more is missing, the recording has probably been cut.
MAX_COURTESY_WORDS = 2  # People really say "Thank you." and "Bye."
MIN_UNHEARD_SHARE = 0.7
MIN_GAIN, MIN_GAIN_PER_WORD = 6.0, 1.5  # in log probability
MIN_DURATION_GAIN = 0.1
MIN_NEARBY_LOG_PROB = -0.6  # Where Whisper is less sure of its own words, it is no witness against others.
STOCK_PHRASE, SENTENCE = "a stock phrase", "a sentence"


class Unheard(RemovalGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        super().__init__(knowledge)
        assert knowledge.listener is not None
        self._placement, self._acoustics = knowledge.listener.placement, knowledge.listener.acoustics

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if not (current.words and is_transcript(current.context.turn.utterance)):
            return []
        spans = []
        for places, is_typical in self._suspects(current):
            if self._is_absent(current, places, is_typical) and not _is_confirmed(current, places):
                is_proven = is_typical or not self._placement.lacks_speech
                make_span = self.removal if is_proven else self.suspicion
                spans.append(make_span(current, places, STOCK_PHRASE if is_typical else SENTENCE))
        return spans

    def _suspects(self, current: CurrentHypothesis) -> Iterator[tuple[range, bool]]:
        """Yield each run of sentences of which Whisper has little, and whether they are all typical inventions."""
        heard_places, _ = self._placement.heard_places(current.context.turn.utterance, current.words)

        def kind(sentence: range) -> tuple[bool, bool]:
            is_unheard = (heard_places[sentence] < 0).mean() >= MIN_UNHEARD_SHARE
            return is_unheard, is_unheard and is_typical_invention(current.words[sentence.start : sentence.stop])

        for (is_unheard, is_typical), run in groupby(sentence_ranges(current.words), kind):
            sentences = list(run)
            places = range(sentences[0].start, sentences[-1].stop)
            if is_typical or is_unheard and MIN_WORDS <= len(places) <= MAX_WORDS:
                yield places, is_typical

    def _is_absent(self, current: CurrentHypothesis, places: range, is_typical: bool) -> bool:
        acoustics, words = self._acoustics, current.words[places.start : places.stop]
        slot = self._placement.slot(current.context.turn.utterance, current.words, places.start, places.stop)
        is_stock = is_typical and len(words) > MAX_COURTESY_WORDS
        # At its edges, the recording may only be a little shorter than the transcript.
        if slot is None or slot.is_at_edge and not is_stock:
            return False
        with_them, without = slot.filled(words), slot.filled([])
        nearer = acoustics.distance(slot.heard, with_them) - acoustics.distance(slot.heard, without)
        duration_gain = acoustics.duration_misfit(slot.heard, with_them) - acoustics.duration_misfit(
            slot.heard, without
        )
        if nearer < MIN_UNHEARD_SHARE * len(words) or duration_gain < MIN_DURATION_GAIN:
            return False
        if is_stock:  # Such a phrase scores well even on silence.
            return True
        gain = acoustics.fit(slot.heard, without).total - acoustics.fit(slot.heard, with_them).total
        is_witness = acoustics.nearby_log_prob(slot.heard) >= MIN_NEARBY_LOG_PROB
        return is_witness and gain >= max(MIN_GAIN, MIN_GAIN_PER_WORD * len(words))


def _is_confirmed(current: CurrentHypothesis, places: range) -> bool:
    """Tell whether another recogniser has these words, which is then a matter for the vote."""
    tokens = normalised_words(current.words[places.start : places.stop])
    for passage in current.passages:
        if own := [number for number, token in enumerate(passage.tokens) if token.first in places]:
            for name, version in passage.versions.items():
                first, last = own[0] - version.first - len(own), own[-1] - version.first + len(own) + 1
                if name != AUDIO and is_mostly_in(tokens, version.words[max(first, 0) : max(last, 0)]):
                    return True
    return False
