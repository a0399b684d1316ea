"""Read and write ARPA files. They hold base-10 logs, while our tables hold probabilities."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.text.vocabulary import BOS, EOS, SPECIALS, UNK, Vocabulary
from rescorer.io.signatures import is_arpa
from rescorer.io.source import Source
from rescorer.lm.ngram.backoff import WORD, Listing, all_ngrams, closure, from_listings, ngram_probs
from rescorer.lm.ngram.layout import BACKOFF, FIRST_ROW, SIGNALS_PER_NODE
from rescorer.lm.ngram.table import CHUNK, Table

SIGNATURE = "# Written by meeting-rescorer"
LOG_ZERO = -99.0  # ARPA files write a probability of 0 in this way.
NEGLIGIBLE = 1e-20
_COUNT = re.compile(rb"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})")
_SECTION = re.compile(rb"\\(\d{1,3})-grams:")


class _Section:
    def __init__(self, line: int = 0) -> None:
        self.line = line
        self.ids, self.probs, self.backoffs = array("i"), array("d"), array("d")

    def listing(self, order: int) -> Listing:
        ngrams = np.frombuffer(self.ids, np.int32).reshape(-1, order)[:, ::-1]
        probs, backoffs = np.frombuffer(self.probs), np.frombuffer(self.backoffs)
        if not (np.all(probs <= 1e-3) and np.all(backoffs < 30)):
            raise ValueError(f"a {order}-gram has a probability above 1, or a value that is not a number")
        return Listing(ngrams, 10.0**probs, 10.0**backoffs)


def read_arpa(source: Source) -> tuple[Vocabulary, Table]:
    """Read an ARPA file. A missing <unk> or </s> gets the rarest word's probability."""
    if not is_arpa(source):
        raise RescorerError(f"{source.name}: not an ARPA file: it has no \\data\\ section")
    ids = {word.encode(): index for index, word in enumerate(SPECIALS)}
    sections = _sections(source, ids)
    try:
        listings = [section.listing(order) for order, section in enumerate(sections, 1)]
    except ValueError as error:
        raise RescorerError(f"{source.name}: {error}") from None
    while listings and not len(listings[-1].probs):
        listings.pop()
    if not listings or not np.any(listings[0].probs > NEGLIGIBLE):
        raise RescorerError(f"{source.name}: the ARPA file has no words")
    ngrams, probs, backoffs = listings[0]
    assert backoffs is not None
    for token in (UNK, EOS):
        if token not in ngrams:
            ngrams, backoffs = np.append(ngrams, np.array([[token]], np.int32), axis=0), np.append(backoffs, 1.0)
            probs = np.append(probs, probs[probs > NEGLIGIBLE].min())
    listings[0] = Listing(ngrams, probs, backoffs)
    words = [b""] * (max(ids.values()) + 1)
    for word, index in reversed(ids.items()):
        words[index] = word
    return Vocabulary([word.decode() for word in words], verbatim=True), from_listings(listings, len(words))


def _sections(source: Source, ids: dict[bytes, int]) -> list[_Section]:
    lines = enumerate(source.byte_lines(), 1)
    for _, line in lines:
        if line.strip() == b"\\data\\":
            break
    declared: dict[int, int] = {}
    sections: list[_Section] = []
    order, size, section, find = 0, len(ids), _Section(), ids.__getitem__
    for number, line in lines:
        fields = line.split()
        try:
            if order and order < len(fields) <= order + 2:
                if order == 1 and fields[1] not in ids:
                    special = ids.get(fields[1].lower(), size) if fields[1].startswith(b"<") else size
                    ids[fields[1]] = special if special < len(SPECIALS) else size
                    size += special >= len(SPECIALS)
                section.ids.extend(map(find, fields[1 : order + 1]))
                section.probs.append(float(fields[0]))
                section.backoffs.append(float(fields[-1]) if len(fields) > order + 1 else 0.0)
            elif not fields:
                continue
            elif fields[0] == b"\\end\\":
                break
            elif (match := _SECTION.match(fields[0])) and int(match[1]) == order + 1:
                order, section = order + 1, _Section(number)
                sections.append(section)
            elif not order and (match := _COUNT.search(line)):
                declared[int(match[1])] = int(match[2])
                if int(match[1]) > limits.MAX_ORDER:
                    raise source.error(number, f"order {int(match[1])} is over the limit of {limits.MAX_ORDER}")
                if int(match[2]) > len(source.utf8):
                    raise source.error(
                        number, f"{int(match[2])} n-grams are more than the file can hold; is it truncated?"
                    )
            else:
                raise ValueError
        except KeyError as error:
            raise source.error(number, f"{quoted(error.args[0].decode())} is not among the 1-grams") from None
        except RescorerError:
            raise
        except ValueError:
            raise source.error(number, f"not a valid ARPA line: {quoted(line.decode().strip())}") from None
    else:
        raise RescorerError(f"{source.name}: the ARPA file is truncated: it has no \\end\\ line")
    for order, section in enumerate(sections, 1):
        if declared.get(order) != len(section.probs):
            log.warning(
                "%s: declares %s %d-grams but has %d", source.name, declared.get(order), order, len(section.probs)
            )
    if len(sections) > 1 and (weighted := np.flatnonzero(sections[-1].backoffs)).size:
        place = f"{source.name}:{sections[-1].line + 1 + weighted[0]}"
        log.warning("%s: the top order has back-off weights, so the model looks cut down from a higher order", place)
    return sections


def arpa_chunks(vocabulary: Vocabulary, table: Table) -> Iterator[bytes]:
    """Yield the file's text in pieces. A unigram model gets one bigram, because KenLM refuses order 1."""
    groups = all_ngrams(table) + ([np.array([[EOS, BOS]], np.int32)] if table.nodes == 1 else [])
    for node in range(table.nodes - 1):  # A context may have a backoff weight and no successors.
        first, last = table.plan[node : node + 2, FIRST_ROW]
        groups.append(table.contexts[first:last, : table.nodes - 1 - node])
    orders = closure(groups, len(vocabulary))
    words = np.array(vocabulary.words, object)
    counts = "".join(f"ngram {n}={len(ngrams)}\n" for n, ngrams in enumerate(orders, 1))
    yield f"{SIGNATURE}\n\\data\\\n{counts}".encode()
    for n, ngrams in enumerate(orders, 1):
        yield f"\n\\{n}-grams:\n".encode()
        for i in range(0, len(ngrams), CHUNK):
            part = ngrams[i : i + CHUNK]
            logs = np.where(part[:, WORD] == BOS, LOG_ZERO, np.minimum(np.log10(ngram_probs(table, part)), 0))
            columns = [logs.tolist(), *(words[column] for column in part.T[::-1])]
            pattern = "%.7g\t" + " ".join(["%s"] * n)
            if n < len(orders):
                columns.append(_log_backoffs(table, part).tolist())
                pattern += "\t%.7g"
            yield "".join(map((pattern + "\n").__mod__, zip(*columns, strict=True))).encode()
    yield b"\n\\end\\\n"


def _log_backoffs(table: Table, ngrams: np.ndarray) -> np.ndarray:
    node = table.nodes - 1 - ngrams.shape[1]
    if node < 0:
        return np.zeros(len(ngrams))
    history = np.full((len(ngrams), table.nodes - 1), -1, np.int32)
    history[:, : ngrams.shape[1]] = ngrams
    backoff = table.lookup(history, np.zeros(len(ngrams), np.int32)).signals[:, SIGNALS_PER_NODE * node + BACKOFF]
    return np.log10(np.maximum(backoff.astype(np.float64), 10.0**LOG_ZERO))
