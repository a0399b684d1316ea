"""Look up pronunciations in the CMU Pronouncing Dictionary that PocketSphinx ships."""

from bisect import bisect_left
from functools import cache

from rescorer.core.text.package_data import package_path


@cache
def sorted_lines() -> list[str]:
    """Read the dictionary. Sorting its lines takes much less time than splitting them all."""
    return sorted(package_path("pocketsphinx", "model/en-us/cmudict-en-us.dict").read_text("utf-8").splitlines())


def listed_words() -> list[str]:
    return [line.partition(" ")[0] for line in sorted_lines()]


def listed_phones(word: str) -> list[str] | None:
    """Give the word's first pronunciation in the dictionary, if it has one."""
    lines, start = sorted_lines(), word + " "
    line = lines[min(bisect_left(lines, start), len(lines) - 1)]
    return line.split()[1:] if line.startswith(start) and " " not in word else None
