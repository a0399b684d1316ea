"""Hold who spoke when, and answer questions about many time spans at once."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Seconds

FAR = 1e15  # Seconds, beyond every meeting.


class SpeakerTurn(NamedTuple):
    speaker: str
    start: Seconds
    end: Seconds


class Activity:
    """Holds the times at which something is going on, as sorted intervals that do not touch."""

    def __init__(self, starts: np.ndarray, ends: np.ndarray) -> None:
        order = np.argsort(starts, kind="stable")
        starts, reach = starts[order], np.maximum.accumulate(ends[order])
        opens = np.append(True, starts[1:] > reach[:-1])[: len(starts)]
        # An empty interval at each end of time spares the searches their special cases.
        self.starts = np.concatenate([[-FAR], starts[opens], [FAR]])
        self.ends = np.concatenate([[-FAR], reach[np.roll(opens, -1)], [FAR]])
        self._before = np.append(0.0, np.cumsum(self.ends - self.starts))

    def seconds_until(self, times: np.ndarray) -> np.ndarray:
        latest = np.searchsorted(self.starts, times, "right") - 1
        return self._before[latest] + np.minimum(times, self.ends[latest]) - self.starts[latest]

    def seconds_within(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self.seconds_until(ends) - self.seconds_until(starts)

    def distance(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the seconds from each span to the nearest interval, which are 0 if they meet."""
        following = np.searchsorted(self.ends, starts)
        return np.maximum(np.minimum(self.starts[following] - ends, starts - self.ends[following - 1]), 0)

    def length_around(self, times: np.ndarray) -> np.ndarray:
        """Return the length of the interval that holds each time, or 0."""
        latest = np.searchsorted(self.starts, times, "right") - 1
        return (self.ends[latest] - self.starts[latest]) * (times <= self.ends[latest])


def nearest_distance(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return each time's distance to the nearest of some sorted edges, which must lie on both sides of it."""
    following = np.searchsorted(edges, times)
    return np.minimum(edges[following] - times, times - edges[following - 1])


class Diarisation:
    def __init__(self, turns: Iterable[SpeakerTurn]) -> None:
        by_speaker = defaultdict(list)
        for speaker, start, end in turns:
            by_speaker[speaker].append((start, end))
        self.names = list(by_speaker)
        self.activities = [Activity(*np.array(spans, float).T) for spans in by_speaker.values()]

    def overlaps(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the seconds for which each speaker talks in each span, with a row per span."""
        return np.column_stack([activity.seconds_within(starts, ends) for activity in self.activities])

    def edges(self) -> np.ndarray:
        """Return the sorted times at which anybody starts or stops."""
        return np.unique(
            np.concatenate([times for activity in self.activities for times in (activity.starts, activity.ends)])
        )
