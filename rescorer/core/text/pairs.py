"""Pack a token, or a pair of tokens, into one integer key. The functions take numbers or arrays."""

from typing import Any

import numpy as np

from rescorer.core.compiled import subroutine
from rescorer.core.text.vocabulary import ABSENT

TOKEN_BITS = 32


@subroutine
def pair_key(before: Any, token: Any) -> Any:
    """Pack two tokens. If `before` is ABSENT, the key is the token itself."""
    return (before - np.int64(ABSENT)) << TOKEN_BITS | token


def is_pair(key: Any) -> Any:
    return key >> TOKEN_BITS > 0


def unpacked(key: int) -> tuple[int, ...]:
    """Return the one or two tokens of a key."""
    before, token = divmod(key, 1 << TOKEN_BITS)
    return (before + ABSENT, token) if before else (token,)
