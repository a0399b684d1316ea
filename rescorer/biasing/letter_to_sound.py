"""Guess pronunciations by English letter-to-sound rules. Most words that need it are names, often foreign ones."""

import re

_V, _C = "[aeiouy]", "[b-df-hj-np-tv-xz]"
_MAGIC_E = f"(?={_C}e[sd]?$)"  # An example is "gate".
_OPEN = f"(?={_C}{_V})"
# The first rule that matches wins.
_RULES = {
    "^kn|^gn": "N", "^wr": "R", "^ps": "S", "^x": "Z", "^mc": "M AH K", "mb$": "M", "tion": "SH AH N",
    "sion": "ZH AH N", "[ct]ia(?=[ln])": "SH AH", "ture": "CH ER", "eigh": "EY", "igh": "AY", "[ao]ugh": "AO",
    "eaux?": "OW", "sch": "SH", "tch|cz": "CH", "ch(?=[lrnt])": "K", "ch": "CH", "sh|sz": "SH", "zh": "ZH",
    "ph": "F", "th": "TH", "wh": "W", "c?k[kh]?|cq": "K", "qu": "K W", "q": "K", "dg|jj?": "JH", "n(?=k)": "NG",
    f"ng(?!{_V})": "NG", "s?c(?=[eiy])": "S", "cc?": "K", "g(?=[eiy])": "JH", "gue$|g[gh]?": "G", "xx?": "K S",
    f"(?<={_C})le$": "AH L", "(?<=[bdglmnrvwey])s$": "Z", "ss?": "S", "tz": "T S", "zz?": "Z", "bb?h?": "B",
    "dt$|tt?": "T", "dd?h?": "D", "ff?": "F", "ll?": "L", "mm?": "M", "nn?": "N", "pp?": "P", "rr?h?": "R",
    "vv?": "V", f"h(?={_V})": "HH", "h": "",
    "ee|ea|ie|ey$|ii": "IY", "oo|ew|eu|ue|ui|ou$": "UW", "a[iye]|e[iy]": "EY", "o[iy]": "OY", "oa|oe|ow": "OW",
    "ou": "AW", f"au|aw(?!{_V})": "AO", "aa": "AA", "w": "W", f"y(?={_V})": "Y",
    f"(?<=.{{6}})e(?={_C}es$)": "EH", f"(?<=.{{6}}e{_C})e(?=s$)": "IY",  # These are for long Greek names.
    f"er(?!r)|[iuy]r(?!r|{_V})": "ER", "a(?=r)": "AA", "o(?=r)": "AO",
    f"a{_MAGIC_E}": "EY", f"[iy]{_MAGIC_E}": "AY", f"e{_MAGIC_E}": "IY",
    f"(?<={_V}{_C})e(?=s?$)|(?<={_C}{_C})e$": "", "a$": "AH", f"[eiy]$|i(?={_V})": "IY",
    f"o$|o{_OPEN}": "OW", f"u$|u{_OPEN}|u(?={_V})": "UW", f"a{_OPEN}": "AA",
    "a": "AE", "e": "EH", "[iy]": "IH", "o": "AA", "u": "AH",
}  # fmt: skip
_PATTERN = re.compile("|".join(f"({pattern})" for pattern in _RULES))
_PHONES = [phones.split() for phones in _RULES.values()]


def guessed_phones(letters: str) -> list[str]:
    """Guess the phones of a word of the letters a to z."""
    return [phone for match in _PATTERN.finditer(letters) for phone in _PHONES[(match.lastindex or 0) - 1]]
