"""Read and write Kaldi's text lattice archives, both compact and plain."""

import re
from collections.abc import Iterator, Sequence

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Lattice, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.decoders.kaldi.arcs import FINAL, LM_WEIGHT, Arc, utterance
from rescorer_adapters.decoders.kaldi.tables import Tables, is_table, lookalike

_ARC = re.compile(r"\d+\s+\d+\s+\S+(\s+\S+){0,2}")
_FINAL = re.compile(r"\d+(\s+\S*,\S*)?")
_IDS = re.compile(r"(\d+(_\d+)*)?")


def _detect(source: Source) -> bool:
    # The keys are left out.
    lines = [line for line in source.head[1:] if " " in line or "\t" in line or line.isdigit()]
    arcs = sum(bool(_ARC.fullmatch(line)) for line in lines)
    return (
        arcs > 0
        and 2 * (arcs + sum(bool(_FINAL.fullmatch(line)) for line in lines)) > len(lines)
        and not _ARC.fullmatch(source.head[0])
    )


def _weight(text: str) -> tuple[float, float, str]:
    graph, acoustic, *rest = text.replace("BadNumber", "nan").split(",")
    if len(rest) > 1 or rest and not _IDS.fullmatch(rest[0]):
        raise ValueError
    return float(graph), float(acoustic), "".join(rest)


def _arc(parts: list[str], ids: bool) -> Arc:
    weighted = len(parts) in (2, 4, 5) and re.search(r"[^,],[^,]", parts[-1]) is not None
    graph, acoustic, alignment = _weight(parts.pop()) if weighted else (0.0, 0.0, "")
    if len(parts) == 1:
        return Arc(int(parts[0]), FINAL, 0, graph, acoustic, alignment)
    if len(parts) == 4:  # A plain arc has its one transition id in a column.
        alignment = str(int(parts[2]) or "")
    elif len(parts) != 3:
        raise ValueError
    if min(int(parts[0]), int(parts[1])) < 0:
        raise ValueError
    return Arc(int(parts[0]), int(parts[1]), int(parts[-1]) if ids else parts[-1], graph, acoustic, alignment)


def _blocks(source: Source) -> Iterator[tuple[int, str, list[tuple[int, list[str]]]]]:
    """Split the file at keys. A key starts the file, follows a blank line, or cannot be an arc or a final state."""
    first, key, blank = 0, "", True
    rows: list[tuple[int, list[str]]] = []
    for number, line in source.lines():
        numeric = line.split(maxsplit=1)[0].isdigit() if line else False
        after_final = not rows or len(rows[-1][1]) <= 2 and len(line.split()) == 1
        if line and (not first or not numeric or blank and after_final and line.isdigit() and not _names(line, rows)):
            if first:
                yield first, key, rows
            first, key, rows = number, line, []
        elif line:
            rows.append((number, line.split()))
        blank = not line
    if first:
        yield first, key, rows


def _names(state: str, rows: list[tuple[int, list[str]]]) -> bool:
    """Tell whether a lone number is a state that still lacks lines of its own, and so is not a numeric key."""
    return any(len(p) > 2 and p[1] == state for _, p in rows) and not any(p[0] == state for _, p in rows)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    tables = Tables(source, reading).preloaded()
    for first, key, rows in _blocks(source):
        if len(key.split()) > 1 and not rows:
            raise source.error(first, f"not a Kaldi lattice: {quoted(key)} is neither a key, an arc nor a final state")
        labels = [p[3] if len(p) == 5 or len(p) == 4 and "," not in p[3] else p[2] for _, p in rows if len(p) > 2]
        # People often replace the ids with the words themselves.
        ids, arcs = all(label.isdigit() for label in labels), []
        for number, parts in rows:
            try:
                arcs.append(_arc(list(parts), ids))
            except ValueError:
                yield source.error(
                    number, f"utterance {quoted(key)}: not an arc or a final state: {quoted(' '.join(parts))}"
                )
                break
        else:
            yield utterance(source, first, key, arcs[0].source if arcs else 0, arcs, tables)


def _alignments(lattice: Lattice, offset: float, shift: float) -> list[str]:
    """Return Kaldi's own alignments if the input had them, or else a placeholder id per frame to keep the times."""
    if lattice.alignment or not lattice.times:
        return lattice.alignment or [""] * len(lattice.word)
    frames = [round((time - offset) / shift) for time in lattice.times]
    frames[lattice.start] = 0
    return ["_".join("1" * (frames[b] - frames[a])) for a, b in zip(lattice.source, lattice.target, strict=True)]


def _write(results: Sequence[Utterance], reading: Reading) -> Iterator[str]:
    """Write lattices for the LM weight in use. Words are ids when `--words` names a table, and text otherwise."""
    ids = {word: str(index) for index, word in Tables(None, reading).words.items()}
    lm_weight = reading.options.lm_weight or LM_WEIGHT
    for result in results:
        lattice = result.lattice
        assert lattice is not None
        if ids and (unknown := set(filter(None, lattice.word)) - ids.keys()):
            raise RescorerError(f"cannot write {quoted(min(unknown))}: it is not in words.txt")
        alignments = _alignments(lattice, result.start or 0.0, reading.options.frame_shift)
        order = sorted(range(len(lattice.word)), key=lambda j: (lattice.source[j] != lattice.start, lattice.source[j]))
        lines = [fields.one_field(result.id) + " \n"]
        for j in order:
            word = lattice.word[j]
            graph = (
                -(lattice.lm_weight * (lattice.lm[j] if lattice.lm else 0) + lattice.word_penalty * bool(word))
                / lm_weight
            )
            label = ids.get(word, "0") if ids else word or "<eps>"
            weight = f"{graph + 0:.9g},{-lattice.acoustic[j] + 0:.9g},{alignments[j]}"
            lines.append(f"{lattice.source[j]}\t{lattice.target[j]}\t{label}\t{weight}\n")
        yield "".join(lines) + f"{lattice.end}\t0,0,\n\n"


FORMAT = Format(
    "kaldi", _detect, _read, _write, "hypotheses", (".ark", ".lat"), priority=2, companion=is_table, lookalike=lookalike
)
