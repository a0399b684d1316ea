"""Search for one glossary's terms in one meeting."""

from collections.abc import Sequence

from rescorer.biasing.glossary import Glossary
from rescorer.biasing.phonetic_index import Match, PhoneticIndex
from rescorer.biasing.words import WordInfo
from rescorer.core.text.frequency import COMMON, RARE

MAX_EXPECTED = 500


class GlossarySearch:
    """Finds terms by sound. Those that have already come up are sought everywhere, and not only at doubtful words."""

    def __init__(self, glossary: Glossary) -> None:
        self.glossary = glossary
        self.hits = 0  # So many of the glossary's rare words have come up.
        self._expected: dict[int, bytes] = {}  # The key is the entry's position.
        self._expected_index: PhoneticIndex | None = None

    def note(self, words: Sequence[WordInfo]) -> None:
        for word in words:
            entry = self.glossary.entries.get((word.normalised,))
            if entry is not None and entry not in self._expected and word.zipf < COMMON:
                self.hits += word.zipf < RARE
                if len(self._expected) >= MAX_EXPECTED:
                    del self._expected[next(iter(self._expected))]
                self._expected[entry], self._expected_index = word.phones, None

    def matches(self, words: Sequence[WordInfo], doubtful: list[bool]) -> list[Match]:
        """Find the matches in one utterance. Call this for each utterance in turn."""
        self.note(words)
        sounds = [word.phones for word in words]
        by_sound = self.glossary.index.matches(sounds, doubtful)
        if self._expected:
            self._expected_index = self._expected_index or PhoneticIndex(list(self._expected.values()))
            entries, everywhere = list(self._expected), [True] * len(sounds)
            by_sound += [m._replace(entry=entries[m.entry]) for m in self._expected_index.matches(sounds, everywhere)]
        return list(dict.fromkeys(by_sound))
