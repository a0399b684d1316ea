"""Search for one glossary's terms in one meeting."""

from collections import Counter, deque
from collections.abc import Sequence

from rescorer.biasing.glossary import Glossary
from rescorer.biasing.learned_terms import LearnedGlossary, grams
from rescorer.biasing.phonetic_index import Match, PhoneticIndex
from rescorer.biasing.words import WordInfo
from rescorer.core.text.frequency import COMMON, RARE

MAX_EXPECTED = 500
# The speech is past the corrected part of its meeting when few of its latest n-grams are in that part.
RECENT_GRAMS, FEW_KNOWN = 40, 0.1


class GlossarySearch:
    """Finds terms by sound. Those that have already come up are sought everywhere, and not only at doubtful words."""

    def __init__(self, glossary: Glossary) -> None:
        self.glossary = glossary
        # The glossary's rare words that have come up, by their origin.
        self._hits: Counter[int] = Counter()
        self._expected: dict[int, bytes] = {}  # The key is the entry's position.
        self._expected_index: PhoneticIndex | None = None
        self._known: deque[bool] = deque(maxlen=RECENT_GRAMS)

    def note(self, words: Sequence[WordInfo]) -> None:
        for word in words:
            entry = self.glossary.entries.get((word.normalised,))
            if entry is not None and entry not in self._expected and word.zipf < COMMON:
                self._hits.update(self._origins(word.normalised) * (word.zipf < RARE))
                if len(self._expected) >= MAX_EXPECTED:
                    del self._expected[next(iter(self._expected))]
                self._expected[entry], self._expected_index = word.phones, None

    def hits(self, token: str) -> int:
        """Count the rare words that have come up among those that were listed or corrected together with this one."""
        return max(self._hits[origin] for origin in self._origins(token))

    def _origins(self, token: str) -> list[int]:
        return self.glossary.origins.get(token, [0])

    def matches(self, words: Sequence[WordInfo], doubtful: list[bool]) -> list[Match]:
        """Find the matches in one utterance. Call this for each utterance in turn."""
        if self._is_corrected(words):
            return []
        self.note(words)
        sounds = [word.phones for word in words]
        by_sound = self.glossary.index.matches(sounds, doubtful)
        if self._expected:
            self._expected_index = self._expected_index or PhoneticIndex(list(self._expected.values()))
            entries, everywhere = list(self._expected), [True] * len(sounds)
            by_sound += [m._replace(entry=entries[m.entry]) for m in self._expected_index.matches(sounds, everywhere)]
        return list(dict.fromkeys(by_sound))

    def _is_corrected(self, words: Sequence[WordInfo]) -> bool:
        """Tell whether this speech has been corrected. A correction must not reach the speech that it corrects."""
        if not isinstance(self.glossary, LearnedGlossary) or self.glossary.own_grams is None:
            return False
        self._known.extend(gram in self.glossary.own_grams for gram in grams([word.normalised for word in words]))
        return not self._known or sum(self._known) > FEW_KNOWN * len(self._known)
