"""Telling a language model from input, by its first bytes."""

import re

from rescorer.files.source import Source

_HEAD_BYTES = 1 << 16
_ARPA_DATA = re.compile(rb"^[ \t]*\\data\\[ \t]*\n\s*ngram\s", re.MULTILINE)


def is_arpa(source: Source) -> bool:
    return not source.binary and _ARPA_DATA.search(source.utf8, 0, _HEAD_BYTES) is not None
