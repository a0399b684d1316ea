"""Read the output of `nbest-to-linear`: parallel files of words and of costs, keyed `<utterance>-<rank>`."""

import re
from collections.abc import Iterator
from itertools import pairwise

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Hypothesis, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.decoders.kaldi.arcs import LM_WEIGHT
from rescorer_adapters.decoders.kaldi.tables import MissingWords, Tables, is_alignments, keyed_lines, table

_KEY = re.compile(r"(?P<utterance>\S+)-(?P<rank>[1-9]\d{0,5})(?!\S)")
_COST = re.compile(r"(lm|ac)[._-]?(cost|wt|score)s?|(?<![a-z])(lm|ac)(?![a-z])", re.IGNORECASE)
_COST_LINE = re.compile(rf"\S+\s+{fields.NUMBER}")
_COST_NAMES = ("{}cost", "{}_cost", "{}-cost", "{}wt", "{}wt.withlm", "{}_score", "{}")
ALIKE = 0.5  # The letters of two hypotheses of one utterance are at least this similar.


def _keyed(source: Source) -> bool:
    matches = [_KEY.match(line) for line in source.head]
    return len(matches) > 1 and all(matches) and any(m and m["rank"] == "1" for m in matches)


def _is_costs(source: Source) -> bool:
    return bool(_COST.search(source.filename) and source.head) and all(map(_COST_LINE.fullmatch, source.head))


def _companion(source: Source) -> bool:
    """Recognise `words`, which only has the ids of the same words as `words_text`."""
    twice = source.filename == "words" and source.find("words_text") is not None
    return twice or _is_costs(source) or is_alignments(source)


def costs_beside(source: Source, kind: str) -> Source | None:
    """Find the file of costs. Beside `a.words` lies `a.lmcost`, beside `words` lies `lm_cost`, and so on."""
    name = source.filename
    places = ["{}", source.stem + ".{}", "{}" + source.suffix, source.stem + "_{}"]
    places += [re.sub(r"(?i)words_text|transcripts?|trans|words?|text|hyps?", "{}", name, count=1)]
    names = (place.replace("{}", spelled.format(kind)) for place in places if "{}" in place for spelled in _COST_NAMES)
    return next((costs_file for name in names if (costs_file := source.find(name)) and _is_costs(costs_file)), None)


def _has_costs(source: Source) -> bool:
    return _is_costs(source) or costs_beside(source, "lm") is not None


def _detect(source: Source) -> bool:
    """Detect a list. Without costs, `call-1` and `call-2` are ranks only if they say much the same."""
    from rapidfuzz.distance import Indel

    if not _keyed(source):
        return False
    if _has_costs(source):
        return True
    rows = [(_KEY.match(line), line.partition(" ")[2]) for line in map(" ".join, map(str.split, source.head))]
    pairs = [
        (a, b) for (one, a), (other, b) in pairwise(rows) if one and other and one["utterance"] == other["utterance"]
    ]
    alike = sum(Indel.normalized_similarity(a, b) >= ALIKE for a, b in pairs)
    return source.filename != "text" and 2 * alike > len(pairs)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if _is_costs(source):
        raise source.error(None, "this file holds costs; name the file of words, or the folder")
    tables, rows = Tables(source, reading).preloaded(), table(source)
    if tables.lists(rows):  # One-best output whose keys happen to end in numbers.
        yield from keyed_lines(source, tables)
        return
    files = [costs_beside(source, kind) for kind in ("ac", "lm")]
    costs = [table(beside_file) for beside_file in files if beside_file] if all(files) else []
    if not costs:
        log.warning("%s: found no files of acoustic and LM costs beside it; using the ranks alone", source.name)
    ids = all(word.isdigit() for _, words in rows.values() for word in words)
    lm_weight = LM_WEIGHT if reading.options.lm_weight is None else reading.options.lm_weight
    lists: dict[str, list[tuple[int, str]]] = {}
    for key, (line, _) in rows.items():
        if match := _KEY.match(key):
            lists.setdefault(match["utterance"], []).append((int(match["rank"]), key))
        else:
            yield source.error(line, f"the key {quoted(key)} does not end in a rank")

    def hypothesis(key: str) -> Hypothesis:
        words = rows[key].values
        entry = Hypothesis(" ".join(filter(None, (tables.word(int(word)) for word in words)) if ids else words))
        if costs:
            if any(key not in cost or len(cost[key].values) != 1 for cost in costs):
                raise RescorerError(f"{quoted(key)} does not have one cost in each file of costs")
            entry.acoustic, entry.lm = (-fields.number(cost[key].values[0]) for cost in costs)
            entry.score = entry.acoustic + lm_weight * entry.lm
        return entry

    def utterances(name: str) -> Iterator[Utterance]:
        hypotheses = [hypothesis(key) for _, key in sorted(lists[name])]
        if reading.options.lm_weight is not None:
            hypotheses.sort(key=lambda h: -(h.score or 0))
        yield tables.placed(Utterance(id=name, hypotheses=hypotheses))

    try:
        for name, keys in lists.items():
            _, first_key = keys[0]
            yield from fields.guarded(source, rows[first_key].line, utterances, name)
    except MissingWords as error:
        raise source.error(None, error) from None


FORMAT = Format("kaldi-nbest", _detect, _read, holds="hypotheses", priority=2, companion=_companion, is_sure=_has_costs)
