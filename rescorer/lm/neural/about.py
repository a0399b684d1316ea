"""Read what the user knows of a meeting beforehand, such as a title, an agenda or who attends."""

import os
import re

from rescorer.core.errors import RescorerError
from rescorer.io.folders import PathLike, open_file

MAX_LETTERS = 4_000  # This is more than the model is ever shown.
_FILE_NAME = re.compile(r"\S+\.(txt|md|text|rst|csv|tsv|json|html?|docx?|pdf)", re.IGNORECASE)


def about_text(given: PathLike | None, encoding: str | None = None) -> str:
    """Read a path, or a string that names a file or clearly means to. Any other string is the text itself."""
    if given is None:
        return ""
    if isinstance(given, str) and not os.path.isfile(given) and not _FILE_NAME.fullmatch(given):
        return given[:MAX_LETTERS]
    source = open_file(given, encoding)
    if source.binary:
        raise RescorerError(f"{given}: what the meeting is about must be plain text")
    return source.utf8.decode()[:MAX_LETTERS]
