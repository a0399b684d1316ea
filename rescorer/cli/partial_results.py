"""End a command that writes results, so that an error loses neither them nor an earlier, complete output."""

import os
from collections.abc import Callable, Sequence

from rescorer.core.errors import NotStored, RescorerError, log

PARTIAL = ".partial"


def write_or_fail(count: int, errors: Sequence[RescorerError], output: str, write: Callable[[str], None]) -> None:
    """Have `count` results written, beside the output if they are not all, and then raise the last of the errors."""
    is_whole = all(isinstance(error, NotStored) for error in errors)
    messages = list(dict.fromkeys(map(str, errors)))
    for message in messages[:-1]:
        log.error("%s", message)
    if not is_whole and count:
        if os.path.isfile(output):
            output += PARTIAL
        messages[-1] += f" (wrote the other {count} results to {'stdout' if output == '-' else output})"
    if is_whole or count:
        write(output)
    if messages:
        raise RescorerError(messages[-1])
