"""Run NIST's ROVER (`sctk rover -m meth1 -a 1`) on normalised text, as a peer."""

import subprocess
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from rapidfuzz.distance import Levenshtein

OPENER = "zzzopener"  # Starts every piece, since ROVER needs each piece in each file.
PIECE = 40  # ROVER's time grows as the square, so a meeting is cut into pieces of at least this many words.
AGREED = 2  # All recognisers must agree on this many words on each side of a cut.


def rover(systems: list[dict[str, list[str]]]) -> dict[str, list[str]]:
    """Combine the systems, whose words are given by utterance or by meeting. The best system comes first."""
    pieces = [(key, piece) for key in systems[0] for piece in _cut([system.get(key, []) for system in systems])]
    with tempfile.TemporaryDirectory() as folder:
        command = ["sctk", "rover", "-o", f"{folder}/out", "-m", "meth1", "-a", "1", "-f", "0"]
        spelled: dict[str, str] = {OPENER: OPENER}  # ROVER reads some marks and letters as its own syntax.
        for number in range(len(systems)):
            lines = [
                f"p{index:06d} A {place / 10:.1f} 0.1 {spelled.setdefault(word, f'w{len(spelled)}')} 1.0\n"
                for index, (_, texts) in enumerate(pieces)
                for place, word in enumerate([OPENER, *texts[number]])
            ]
            Path(folder, str(number)).write_text("".join(lines))
            command += ["-h", f"{folder}/{number}", "ctm"]
        subprocess.run(command, check=True, capture_output=True)
        words, found = {code: word for word, code in spelled.items()}, defaultdict(list)
        for name, _, _, _, code, *_ in map(str.split, Path(folder, "out").read_text().splitlines()):
            if code in words and code != OPENER:
                key, _ = pieces[int(name.removeprefix("p"))]
                found[key].append(words[code])
    return found


def _cut(texts: list[list[str]]) -> list[list[list[str]]]:
    places = [
        {
            block.a + step: block.b + step
            for block in Levenshtein.opcodes(texts[0], text).as_matching_blocks()
            for step in range(AGREED, block.size - AGREED + 1)
        }
        for text in texts
    ]
    cuts = [0]
    for place in sorted(set(places[0]).intersection(*places)):
        cuts += [place] * (place - cuts[-1] >= PIECE)
    edges = [[0, *(own[cut] for cut in cuts[1:]), len(text)] for own, text in zip(places, texts, strict=True)]
    by_system = [[text[first:last] for first, last in pairwise(own)] for own, text in zip(edges, texts, strict=True)]
    return [list(piece) for piece in zip(*by_system, strict=True)]
