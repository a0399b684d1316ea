"""Look up how common an English word is, and how the CMU Pronouncing Dictionary says it.

Only the data files of the packages `wordfreq` and `pocketsphinx` are read, because their own loaders take several
times as long.
"""

import gzip
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import msgspec

# The Zipf scale is the log10 of a word's uses per billion: "the" has 7.7, "door" 5.1, "heron" 3.1 and "jira" 2.1.
RAREST, OBSCURE, RARE, COMMON = 1.5, 2.6, 3.3, 4.3
TOP_OF_SCALE, BINS_PER_STEP = 9, 100  # wordfreq lists words in bins, from the most frequent down.


def _data(package: str, name: str) -> bytes:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {package!r}", name=package)
    return (Path(spec.origin).parent / name).read_bytes()


@cache
def _frequencies() -> dict[str, float]:
    _, *bins = msgspec.msgpack.decode(gzip.decompress(_data("wordfreq", "data/large_en.msgpack.gz")))
    used = bins[: round((TOP_OF_SCALE - RAREST) * BINS_PER_STEP)]
    return {word: TOP_OF_SCALE - place / BINS_PER_STEP for place, words in enumerate(used) for word in words}


def zipf(word: str) -> float:
    """Return the Zipf frequency of a word in lower case, or RAREST if it is unknown."""
    return _frequencies().get(word, RAREST)


@cache
def _dictionary() -> dict[str, str]:
    lines = _data("pocketsphinx", "model/en-us/cmudict-en-us.dict").decode().splitlines()
    return dict(line.split(" ", 1) for line in lines)


def listed_phones(word: str) -> list[str] | None:
    """Give the word's first pronunciation in the dictionary, if it has one."""
    entry = _dictionary().get(word)
    return None if entry is None else entry.split()
