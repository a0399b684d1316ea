"""Read a glossary, which may be a list, a table with or without a header, a hotword file, or JSON."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.glossary_lines import entries_in, has_mishearing_label, has_weight, is_row, without_markup
from rescorer.biasing.glossary_rows import (
    SEVERAL,
    GlossaryEntry,
    Row,
    as_terms,
    entries_of,
    has_pair,
    is_heading_of,
    terms_of,
)
from rescorer.biasing.learned_terms import MAX_NAME_WORDS, names_in
from rescorer.biasing.spelling import form_of_text, restore_case
from rescorer.biasing.words import describe_words
from rescorer.core import limits
from rescorer.core.errors import RescorerError, expect, log, quoted
from rescorer.core.text.sentences import has_case
from rescorer.io.folders import PathLike, open_file

# One file, or a mix of `Path`s of files and strings that are a line each.
Glossaries = PathLike | Iterable[PathLike] | None
# Names of columns or fields, without spaces and marks. The first that is present gives the term.
TERM_NAMES = "displayas term terms phrase phrases content value hotword hotwords keyword keywords word words name names"
# A list of attendees has these columns. An organisation is a term of its own.
PERSON_NAMES = "fullname displayname username attendee attendees participant participants nameoriginalname"
GIVEN_NAMES, FAMILY_NAMES = "firstname givenname forename", "lastname surname familyname"
ORGANISATION_NAMES = "company companyname organisation organization affiliation employer"
SOUND_NAMES = "soundslike sounds pronunciation pronunciations spokenform spoken alias aliases heardas"
# A table of corrections has one of each. Beside the second kind, a column such as "word" holds what was heard.
HEARD_NAMES = (
    "heard misheard mishearing mishearings wrong incorrect error find from before original recognised recognized"
)
RIGHT_NAMES = "right correct corrected correction shouldbe replace replacement replacewith to after"
BOOST_NAMES = "boost weight score"
TABLE_SUFFIXES = (".csv", ".tsv")
YAML_SUFFIXES = (".yaml", ".yml")
DELIMITERS = "\t,;"
TITLE_LINES = 3  # Lines that may stand above a header.
_OTHER_COLUMN = re.compile("|no|nr|id|number|notes?|comments?|description|meaning|email|role|title|country")
_NO_ENTRY = re.compile(r"\s*($|```|//|sep=.$)")  # Blank lines, fences, comments, and a spreadsheet's note.


def read_glossary(given: PathLike | Iterable[PathLike], encoding: str | None = None) -> Glossary:
    expect(given, OsPath | Iterable, "a glossary", "a file, or a list of terms")
    items = [Path(given)] if isinstance(given, str | OsPath) else list(given)
    if not all(isinstance(item, str | OsPath) for item in items):
        raise RescorerError("a glossary is a file, or a list of terms")
    terms = _checked(entries_in(without_markup([item for item in items if isinstance(item, str)])), "the glossary")
    for path in (item for item in items if not isinstance(item, str)):
        terms += (file_terms := _checked(_in_file(path, encoding), path))
        if not any(term.text for term in file_terms):
            log.warning("%s: this glossary gives no terms; it should have a term a line, or a column `term`", path)
    _refuse_too_many(len(terms), "the glossaries")
    return Glossary(_without_reversed_rules(terms), "glossary")


def _without_reversed_rules(terms: list[Term]) -> list[Term]:
    """Turn a rule round if it would replace a listed term by words that are listed nowhere else."""
    listed = {form_of_text(term.text): term.text for term in terms if not term.sounds_like}
    mended = []
    for term in terms:
        heard = list(map(form_of_text, term.sounds_like))
        if len(heard) == 1 and heard[0] in listed and form_of_text(term.text) not in listed:
            log.warning(
                "%s is listed as a term, so %s is taken for its mishearing", *map(quoted, (listed[heard[0]], term.text))
            )
            term = Term(listed[heard[0]], (term.text,))
        mended.append(term)
    return mended


def terms_in_lines(lines: Sequence[str]) -> list[Term]:
    """Find the terms of a stored document, which are its short entries and the names in its sentences."""
    lines = without_markup(lines)
    terms = _cased([term for term in as_terms(_document_entries(lines)) if len(term.text.split()) <= MAX_NAME_WORDS])
    lines = [line for line in lines if not has_mishearing_label(line)]
    sentences = [line for line in lines if len(line.split()) > MAX_NAME_WORDS and has_case(line)]
    terms += [name for line in sentences for name in names_in(describe_words(line.split(), True))]
    return terms[: limits.MAX_TERMS]


def _document_entries(lines: Sequence[str]) -> list[GlossaryEntry]:
    return _table(lines, False) or list(entries_in([line for line in lines if ". " not in line]))


def as_document(path: PathLike, encoding: str | None) -> list[str] | None:
    """Give a line for each term, if a file is a glossary whose layout a reader of transcripts would lose."""
    if not Path(path).is_file():
        return None
    is_yaml = str(path).lower().endswith(YAML_SUFFIXES)
    if not is_yaml and not _has_column_of_mishearings(path, encoding):
        return None
    terms = read_glossary(Path(path), encoding).terms
    return [
        f"{term.text} (sounds like: {', '.join(term.sounds_like)})" if term.sounds_like else term.text for term in terms
    ]


def _has_column_of_mishearings(path: PathLike, encoding: str | None) -> bool:
    if not str(path).lower().endswith((*TABLE_SUFFIXES, ".txt")) or (source := open_file(path, encoding)).binary:
        return False
    header = source.utf8.partition(b"\n")[0].decode()
    names = set(_usual_names(list(map(_name, re.split(f"[{DELIMITERS}]", header)))))
    return not names.isdisjoint(TERM_NAMES.split()) and not names.isdisjoint(SOUND_NAMES.split())


def check_document(lines: Sequence[str], name: str) -> None:
    """Refuse a document that is an ambiguous table. Among other text, a pair of like words means nothing."""
    entries = _document_entries(without_markup(lines))
    if 2 * sum(isinstance(entry, Row) and has_pair(entry) for entry in entries) >= len(lines):
        as_terms(entries, quoted(name))


def without_syntax(lines: Sequence[str]) -> list[str]:
    """Give a glossary's terms and a document's sentences. Mishearings, labels and weights are left out."""
    plain = without_markup(lines)
    entries = _document_entries(plain)
    has_mishearings = any(has_pair(entry) if isinstance(entry, Row) else entry.sounds_like for entry in entries)
    if not (has_mishearings or _table(plain, False) or any(map(has_weight, plain))):
        return list(lines)
    terms = as_terms(entries)
    heard = {f" {form_of_text(text)} " for term in terms for text in term.sounds_like}
    prose = (line for line in plain if len(line.split()) > MAX_NAME_WORDS and not has_mishearing_label(line))
    sentences = [line for line in prose if not any(form in f" {form_of_text(line)} " for form in heard)]
    return [term.text for term in terms if len(term.text.split()) <= MAX_NAME_WORDS] + sentences


def _in_file(path: PathLike, encoding: str | None) -> Iterable[GlossaryEntry]:
    source = open_file(path, encoding)
    if source.binary:
        raise RescorerError(f"{path}: a glossary must be text; save a spreadsheet as CSV")
    lines = [line for line in source.utf8.decode().splitlines() if not _NO_ENTRY.match(line)]
    if re.match(r'\s*(\[\s*["{\]]|\{)', text := "\n".join(lines)):
        return _in_json(text, path)
    _refuse_too_many(len(lines) - TITLE_LINES, path)
    is_table = str(path).lower().removesuffix(".gz").endswith(TABLE_SUFFIXES)
    lines = without_markup(lines)
    return _table(lines, is_table, path) or entries_in(lines)


def _checked(entries: Iterable[GlossaryEntry], name: object) -> list[Term]:
    terms = as_terms(entries, name)
    if long := [term for term in terms if not _is_short(term)]:
        problem = f"{len(long)} entries are over {limits.MAX_TERM_WORDS} words long, such as {quoted(long[0].text)}"
        if 2 * len(long) > len(terms):
            raise RescorerError(f"{name}: {problem}; a glossary has a term a line, and `adapt` takes documents")
        log.warning("%s: %s; leaving them out", name, problem)
    return _cased([term for term in terms if _is_short(term)])


def _is_short(term: Term) -> bool:
    return len(term.text.split()) <= limits.MAX_TERM_WORDS


def _refuse_too_many(count: int, name: object) -> None:
    if count > limits.MAX_TERMS:
        raise RescorerError(f"{name}: over the limit of {limits.MAX_TERMS:,} terms")


def _cased(terms: list[Term]) -> list[Term]:
    """Restore the case of a list that is all in capitals. A few short entries in capitals are just acronyms."""
    text = " ".join(term.text for term in terms)
    if not text.isupper() or not re.search(r"[^\W\d_]{5}", text):
        return terms
    return [term._replace(text=restore_case(term.text), is_case_listed=False) for term in terms]


def _table(lines: Sequence[str], surely: bool, path: PathLike = "") -> list[GlossaryEntry]:
    """Read a table. Return nothing unless there is a header, or it is `surely` a table."""
    for top, line in enumerate(lines[: TITLE_LINES + 1]):
        delimiter = max(DELIMITERS, key=line.count)
        names = _usual_names([_name(cell) for cell in _rows([line], delimiter)[0]])
        if _is_header(names) and (len(names) > 1 or surely and not top):
            rows = _rows(lines[top + 1 :], delimiter)
            return [term for row in rows for term in _record(dict(zip(names, row, strict=False)))] or [Term("")]
    if not surely or len(lines) < 2:
        return []
    delimiter = max(DELIMITERS, key="".join(lines).count)
    rows = [row for row in _rows(lines, delimiter) if any(row) and not row[0].startswith("#")]
    if len(rows) > 1 and all(len(row) > 1 and re.fullmatch(r"\d+\.?", row[0]) for row in rows[1:]):
        rows = [row[1:] for row in rows if row[0][:1].isdigit()]  # The rows are numbered, and a header is not.
    if any(len(row) > 1 and row[1] and not is_row(row[:2]) for row in rows):
        message = "%s: no header is known, such as `term` or `name`, so the terms are those of the column with %s"
        log.warning(message, path, quoted(rows[0][0]))
    return [entry for row in rows for entry in entries_of(row)]


def _usual_names(names: list[str]) -> list[str]:
    """Call the columns of a table of corrections `term` and `sounds`."""
    heard, right, terms = ([n for n in names if n in kind.split()] for kind in (HEARD_NAMES, RIGHT_NAMES, TERM_NAMES))
    sides = [*heard[:1], *terms[:1], *right[:1]]
    renamed = {sides[0]: "sounds", sides[-1]: "term"} if len(sides) > 1 else {}
    return [renamed.get(name, name) for name in names]


def _is_header(names: Sequence[str]) -> bool:
    """Tell a header from a row that happens to hold a word such as "company", which is not enough alone."""
    known = set(names) & {*TERM_NAMES.split(), *PERSON_NAMES.split(), *GIVEN_NAMES.split(), *FAMILY_NAMES.split()}
    return (
        bool(known)
        or not set(names).isdisjoint(ORGANISATION_NAMES.split())
        and any(map(_OTHER_COLUMN.fullmatch, names))
    )


def _rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    try:
        rows = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise RescorerError(f"the glossary is no readable table: {error}") from None


def _name(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())


def _record(fields: dict[str, Any]) -> Iterator[Term]:
    """Read one record. Amazon Transcribe joins words and syllables with hyphens, and may show another spelling."""

    def values(names: str) -> list[Any]:
        return [fields[name] for name in names.split() if fields.get(name)]

    person = " ".join(str(name) for part in (GIVEN_NAMES, FAMILY_NAMES) for name in values(part)[:1])
    # Beside a surname, a column "name" holds only the given name.
    if values(FAMILY_NAMES) and not values(GIVEN_NAMES) and fields.get("name") and person not in str(fields["name"]):
        fields = fields | {"name": f"{fields['name']} {person}"}
    texts = [*map(str, values(f"{TERM_NAMES} {PERSON_NAMES}")), *filter(None, [person])]
    spellings: list[str] = []
    for value in values(SOUND_NAMES):
        spellings += map(str, value) if isinstance(value, list) else SEVERAL.split(str(value))
    if "displayas" in fields:
        phrase = str(fields.get("phrase", "")).replace("-", " ")
        texts, spellings = [fields["displayas"] or phrase], [spelling.replace("-", " ") for spelling in spellings]
        if phrase != texts[0]:
            spellings.append(phrase)
    if texts and not any(str(boost).startswith("-") for boost in values(BOOST_NAMES)):
        yield from terms_of(texts[0], spellings)
    for organisation in values(ORGANISATION_NAMES):
        yield from terms_of(str(organisation), () if texts else spellings)


def _in_json(text: str, path: PathLike) -> Iterator[GlossaryEntry]:
    """Read a JSON list of terms or records, perhaps under one name, or an object of terms with spellings or weights."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise RescorerError(f"{path}: the glossary begins like JSON, but is none") from None
    if isinstance(content, dict):
        names = [name for name in content if _name(name) in (*TERM_NAMES.split(), "additionalvocab", "glossary")]
        if not names and not any(isinstance(value, dict) for value in content.values()):
            yield from (entry for key, value in content.items() for entry in _member_entries(key, value))
            return
        content = content[names[0]] if names else None
    for item in content if isinstance(content, list) else [None]:
        record = item if isinstance(item, dict) else {"term": item}
        fields = dict(zip(_usual_names(list(map(_name, record))), record.values(), strict=True))
        if not any(isinstance(fields.get(name), str) for name in TERM_NAMES.split()):
            raise RescorerError(
                f'{path}: this JSON is no glossary; list terms, or records with "term" and "sounds_like"'
            )
        yield from _record(fields)


def _member_entries(key: str, value: object) -> Iterable[GlossaryEntry]:
    """A list is of a term's mishearings, unless its key is a heading."""
    if not isinstance(value, list):
        return entries_of([key, str(value or "")])
    items = list(map(str, value))
    return [term for item in items for term in terms_of(item)] if is_heading_of(key, items) else terms_of(key, items)
