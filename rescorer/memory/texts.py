"""Stored entries as weighted n-gram events."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from rescorer.lm.rows import histories
from rescorer.memory.store import Entry
from rescorer.text.vocabulary import Lexicon

ORDER = 3


class _Said(msgspec.Struct, gc=False):
    """A stored line without its times, which are slow to decode."""

    text: str
    speaker: str | None = None
    confidences: list[float] | None = None
    rivals: dict[str, float] | None = None


@dataclass
class Text:
    """One entry: a row a token, </s> included."""

    entry: Entry
    history: np.ndarray
    word: np.ndarray
    confidence: np.ndarray  # 1 for what people wrote
    speakers: list[str | None]
    speaker: np.ndarray  # index into `speakers`
    rivals: np.ndarray
    rival_counts: np.ndarray
    rival_speaker: np.ndarray

    @classmethod
    def of(cls, entry: Entry, lexicon: Lexicon) -> "Text":
        lines: Sequence[_Said] = msgspec.json.decode(entry.data, type=list[_Said])
        tokens, offsets, _, origin = lexicon.encode([line.text for line in lines])
        sure = np.array([c for line in lines for c in line.confidences or [1.0] * len(line.text.split())], float)
        sure = np.clip(np.nan_to_num(sure if origin is None else sure[origin]), 0, 1)
        speakers = {name: i for i, name in enumerate(dict.fromkeys(line.speaker for line in lines))}
        who = np.array([speakers[line.speaker] for line in lines], np.int32)
        spoken = np.diff(offsets) > 0
        offsets = np.append(0, offsets[1:][spoken])
        history, word = histories(tokens, offsets, ORDER - 1)
        rivals = [(lexicon.intern(w), c, s) for line, s in zip(lines, who, strict=True) for w, c in (line.rivals or {}).items()]
        lost, counts, lost_by = np.array(rivals, float).reshape(-1, 3).T
        speaker = np.repeat(who[spoken], np.diff(offsets) + 1)
        confidence = np.insert(sure, offsets[1:], 1.0)
        return cls(entry, history, word, confidence, list(speakers), speaker, lost.astype(int), counts, lost_by.astype(int))

    @property
    def event_weights(self) -> np.ndarray:
        """The chance that a word and the one before it were both heard right."""
        return self.confidence * np.append(1.0, self.confidence[:-1])
