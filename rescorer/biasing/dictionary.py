"""Look up pronunciations in the CMU Pronouncing Dictionary that PocketSphinx ships."""

from functools import cache

from rescorer.core.text.package_data import package_path


@cache
def _dictionary() -> dict[str, str]:
    lines = package_path("pocketsphinx", "model/en-us/cmudict-en-us.dict").read_text("utf-8").splitlines()
    return dict(line.split(" ", 1) for line in lines)


def listed_phones(word: str) -> list[str] | None:
    """Give the word's first pronunciation in the dictionary, if it has one."""
    entry = _dictionary().get(word)
    return None if entry is None else entry.split()
