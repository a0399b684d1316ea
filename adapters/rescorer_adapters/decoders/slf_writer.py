"""Write SLF. The header's `meeting`, `speaker`, `from` and `to` are our own fields."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.records import Utterance
from rescorer.io.formats import Reading
from rescorer_adapters.common import fields


def _quoted(text: str) -> str:
    return re.sub(r"""[\\\s\x00-\x1f]|^["']""", lambda m: "".join(f"\\{byte:03o}" for byte in m[0].encode()), text)


def write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    for result in results:
        lattice, offset = result.lattice, result.start or 0.0
        assert lattice is not None
        yield f"VERSION=1.0\nUTTERANCE={_quoted(result.id or '')}\nmeeting={_quoted(result.meeting or '')}\n"
        if result.speaker:
            yield f"speaker={_quoted(fields.speaker_label(result) or '')}\n"
        if result.start is not None:
            yield f"from={result.start} to={result.end}\n"
        nodes = max(lattice.start, lattice.end, *lattice.source, *lattice.target) + 1
        yield f"lmscale={lattice.lm_weight} wdpenalty={lattice.word_penalty}\nstart={lattice.start} end={lattice.end}\n"
        yield f"N={nodes} L={len(lattice.word)}\n"
        yield "".join(
            f"I={i} t={lattice.times[i] - offset:.3f}\n" if lattice.times else f"I={i}\n" for i in range(nodes)
        )
        for j, word in enumerate(lattice.word):
            line = f"J={j} S={lattice.source[j]} E={lattice.target[j]} W={_quoted(word) or '!NULL'}"
            line += f" a={lattice.acoustic[j]!r}"
            line += f" l={lattice.lm[j]!r}" if lattice.lm else ""
            yield line + (f" p={lattice.posterior[j]!r}\n" if lattice.posterior else "\n")
