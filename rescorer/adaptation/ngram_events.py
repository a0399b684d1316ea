"""Turn stored entries into weighted n-gram events."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from rescorer.adaptation.store import Entry
from rescorer.core.text.vocabulary import ABSENT, Lexicon, pair_key
from rescorer.lm.ngram.rows import histories

ORDER = 3


class _UntimedLine(msgspec.Struct, gc=False):
    """Holds a stored line without its times, which are slow to decode."""

    text: str
    speaker: str | None = None
    confidences: list[float] | None = None


class _Overruled(msgspec.Struct, gc=False):
    overruled: dict[str, float] | None = None


@dataclass
class Text:
    """Holds one entry as arrays with a row per token, including </s>."""

    entry: Entry
    history: np.ndarray
    word: np.ndarray
    confidence: np.ndarray  # 1 for what people wrote.
    speakers: list[str | None]
    speaker: np.ndarray  # An index into `speakers`.

    @classmethod
    def of(cls, entry: Entry, lexicon: Lexicon) -> "Text":
        lines: Sequence[_UntimedLine] = msgspec.json.decode(entry.data, type=list[_UntimedLine])
        tokens, offsets, _, origin = lexicon.encode([line.text for line in lines])
        sure = np.array([c for line in lines for c in line.confidences or [1.0] * len(line.text.split())], float)
        sure = np.clip(np.nan_to_num(sure if origin is None else sure[origin]), 0, 1)
        speakers = {name: i for i, name in enumerate(dict.fromkeys(line.speaker for line in lines))}
        who = np.array([speakers[line.speaker] for line in lines], np.int32)
        spoken = np.diff(offsets) > 0
        offsets = np.append(0, offsets[1:][spoken])
        history, word = histories(tokens, offsets, ORDER - 1)
        speaker = np.repeat(who[spoken], np.diff(offsets) + 1)
        confidence = np.insert(sure, offsets[1:], 1.0)
        return cls(entry, history, word, confidence, list(speakers), speaker)

    def said_by(self, speaker: str) -> "Text":
        is_theirs = self.speaker == self.speakers.index(speaker)
        return Text(
            self.entry,
            self.history[is_theirs],
            self.word[is_theirs],
            self.confidence[is_theirs],
            self.speakers,
            self.speaker[is_theirs],
        )

    def overruled(self, lexicon: Lexicon) -> tuple[np.ndarray, np.ndarray]:
        """Return the keys of the words and pairs that were overruled, and how much more often the decoder expected
        them.
        """
        totals: dict[str, float] = {}
        for line in msgspec.json.decode(self.entry.data, type=list[_Overruled]):
            for name, amount in (line.overruled or {}).items():
                totals[name] = totals.get(name, 0.0) + amount
        pairs = [name.rpartition(" ")[::2] for name in totals]
        ids = {word: lexicon.known(word) for word in {word for pair in pairs for word in pair}} | {"": ABSENT}
        rows = [(ids[a], ids[b], amount) for (a, b), amount in zip(pairs, totals.values(), strict=True)]
        before, word, amounts = np.array(rows, float).reshape(-1, 3).T
        kept = ~np.isnan(before + word)
        return pair_key(before[kept].astype(np.int64), word[kept].astype(np.int64)), amounts[kept]

    @property
    def before(self) -> np.ndarray:
        """Return the word before each token."""
        return self.history[:, 0]

    @property
    def event_weights(self) -> np.ndarray:
        """Return the chance that each word and the one before it were both recognised correctly."""
        return self.confidence * np.append(1.0, self.confidence[:-1])
