"""Read a glossary, which may be a list, a table with or without a header, a hotword file, or JSON."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

from rescorer.biasing.glossary import Glossary, Term
from rescorer.biasing.learned_terms import MAX_NAME_WORDS, names_in
from rescorer.biasing.pronunciation import sounds_alike
from rescorer.biasing.spelling import restore_case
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
BOOST_NAMES = "boost weight score"
TABLE_SUFFIXES = (".csv", ".tsv")
DELIMITERS = "\t,;"
TITLE_LINES = 3  # Lines that may stand above a header.
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_OTHER_COLUMN = re.compile("|no|nr|id|number|notes?|comments?|description|meaning|email|role|title|country")
_NO_ENTRY = re.compile(r"\s*($|```|//|sep=.$)")  # Blank lines, fences, comments, and a spreadsheet's note.
_BULLET = re.compile(r"^(?:[-*+\u2022]|\d+[.)])\s+")
_SOUNDS_LIKE = re.compile(r"[\s(\[,;:|=-]*\bsounds[ _-]?like\b[\s:=]*(.*?)[)\]]?$", re.IGNORECASE)
_ARROW = re.compile(r"\s*(?:->|=>|\u2192)\s*")
_FIELDS = re.compile(rf"\s*(?:[\t|=]|:(?=\s|{_NUMBER}$)|\s[-\u2013\u2014]\s)\s*")
_SEVERAL = re.compile(r"\s*[,;|]\s*")
_BRACKETED = re.compile(r"\s*\(([^()]*)\)")

_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,3}|`+)(?=\S)(.+?)(?<=\S)\1(?![\w*])")
_LINK = re.compile(r"\[([^\[\]]+)\]\([^()\s]*\)")
_QUOTE_OR_CHECKBOX = re.compile(r"^\s*(?:>\s+|[-*+]\s+\[[ xX]\]\s+)")
_ADDRESS = re.compile(r"[<(\[]?(?:mailto:)?[\w.+'-]+@[\w-]+(?:\.[\w-]+)+[>)\]]?")
_RULE = re.compile(r"[\s|:]*([-=*_])(?:\1|[\s|:])*\1[\s|:]*")  # A line under a heading or a table's header.
_MARKS = re.compile(r"[*_`\[>@]")


def read_glossary(given: PathLike | Iterable[PathLike], encoding: str | None = None) -> Glossary:
    expect(given, OsPath | Iterable, "a glossary", "a file, or a list of terms")
    items = [Path(given)] if isinstance(given, str | OsPath) else list(given)
    if not all(isinstance(item, str | OsPath) for item in items):
        raise RescorerError("a glossary is a file, or a list of terms")
    terms = _checked(_listed(without_markup([item for item in items if isinstance(item, str)])), "the glossary")
    for path in (item for item in items if not isinstance(item, str)):
        terms += (file_terms := _checked(_in_file(path, encoding), path))
        if not any(term.text for term in file_terms):
            log.warning("%s: this glossary gives no terms; it should have a term a line, or a column `term`", path)
    _refuse_too_many(len(terms), "the glossaries")
    return Glossary(terms, "glossary")


def terms_in_lines(lines: Sequence[str]) -> list[Term]:
    """Find the terms of a stored document, which are its short entries and the names in its sentences."""
    lines = without_markup(lines)
    entries = _table(lines, False) or _listed([line for line in lines if ". " not in line])
    terms = _cased([term for term in entries if len(term.text.split()) <= MAX_NAME_WORDS])
    sentences = [line for line in lines if len(line.split()) > MAX_NAME_WORDS and has_case(line)]
    terms += [name for line in sentences for name in names_in(describe_words(line.split(), True))]
    return terms[: limits.MAX_TERMS]


def _in_file(path: PathLike, encoding: str | None) -> Iterable[Term]:
    source = open_file(path, encoding)
    if source.binary:
        raise RescorerError(f"{path}: a glossary must be text; save a spreadsheet as CSV")
    lines = [line for line in source.utf8.decode().splitlines() if not _NO_ENTRY.match(line)]
    if re.match(r'\s*(\[\s*["{\]]|\{)', text := "\n".join(lines)):
        return _in_json(text, path)
    _refuse_too_many(len(lines) - TITLE_LINES, path)
    is_table = str(path).lower().removesuffix(".gz").endswith(TABLE_SUFFIXES)
    lines = without_markup(lines)
    return _table(lines, is_table, path) or _listed(lines)


def _checked(file_terms: Iterable[Term], name: object) -> list[Term]:
    terms = list(file_terms)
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


def _listed(lines: Sequence[str]) -> Iterator[Term]:
    """Read a plain list. Terms between commas count too, and a last number is a weight if every line has one."""
    lines = [_BULLET.sub("", line.strip()) for line in lines if line.strip() and not line.lstrip().startswith("#")]
    weighted = len(lines) > 1 and all(re.search(rf"[^\s:|=,;] +{_NUMBER}$", line) for line in lines)
    for line in lines:
        # A shortcut for the usual case.
        if line.replace(" ", "").isalpha() and "sounds" not in line.lower():
            yield Term(" ".join(line.split()))
        elif labelled := _SOUNDS_LIKE.search(line):
            yield from _terms(line[: labelled.start()], _SEVERAL.split(labelled[1]))
        elif len(sides := _ARROW.split(line)) == 2:
            yield from _terms(sides[1], _SEVERAL.split(sides[0]))
        elif (
            len(fields := line.rsplit(None, 1) if weighted else _FIELDS.split(line)) > 1
            or _is_row(fields := _SEVERAL.split(line))
            and len(lines) > 1
        ):
            yield from _unlabelled(fields)
        else:
            yield from (term for field in fields for term in _terms(field, ()))


def _is_row(fields: list[str]) -> bool:
    term, *others = fields
    return bool(others) and all(re.fullmatch(_NUMBER, other) or _sounds_alike(term, other) for other in others)


def _unlabelled(fields: Sequence[str]) -> Iterator[Term]:
    """Read a row without a header, whose term is followed by weights, spellings or a meaning.

    A negative weight drops it.
    """
    text, *others = fields
    if not any(re.fullmatch(_NUMBER, field) and field.startswith("-") for field in others):
        spellings = [part for field in others for part in _SEVERAL.split(field) if _sounds_alike(text, part)]
        yield from _terms(text, spellings)


def _sounds_alike(text: str, other: str) -> bool:
    words = other.split()
    return (
        not re.fullmatch(_NUMBER, other) and len(words) <= limits.MAX_TERM_WORDS and sounds_alike(text.split(), words)
    )


def _terms(text: str, spellings: Iterable[str]) -> Iterator[Term]:
    """Make the terms of one entry. What stands in brackets, such as an acronym, is a term of its own."""
    cleaned = tuple(filter(None, (" ".join(spelling.strip(" \"'").split()) for spelling in spellings)))
    for place, term_text in enumerate([_BRACKETED.sub("", text), *_BRACKETED.findall(text)]):
        if term_text := " ".join(term_text.strip(' "').split()):
            yield Term(term_text, () if place else cleaned)


def _table(lines: Sequence[str], surely: bool, path: PathLike = "") -> list[Term]:
    """Read a table. Return nothing unless there is a header, or it is `surely` a table."""
    for top, line in enumerate(lines[: TITLE_LINES + 1]):
        delimiter = max(DELIMITERS, key=line.count)
        names = [_name(cell) for cell in _rows([line], delimiter)[0]]
        if _is_header(names) and (len(names) > 1 or surely and not top):
            rows = _rows(lines[top + 1 :], delimiter)
            return [term for row in rows for term in _record(dict(zip(names, row, strict=False)))] or [Term("")]
    if not surely or len(lines) < 2:
        return []
    delimiter = max(DELIMITERS, key="".join(lines).count)
    rows = [row for row in _rows(lines, delimiter) if any(row) and not row[0].startswith("#")]
    if len(rows) > 1 and all(len(row) > 1 and re.fullmatch(r"\d+\.?", row[0]) for row in rows[1:]):
        rows = [row[1:] for row in rows if row[0][:1].isdigit()]  # The rows are numbered, and a header is not.
    if any(len(row) > 1 and row[1] and not _is_row(row[:2]) for row in rows):
        message = "%s: no header is known, such as `term` or `name`, so the terms are those of the column with %s"
        log.warning(message, path, quoted(rows[0][0]))
    return [term for row in rows for term in _unlabelled(row)]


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
        spellings += map(str, value) if isinstance(value, list) else _SEVERAL.split(str(value))
    if "displayas" in fields:
        phrase = str(fields.get("phrase", "")).replace("-", " ")
        texts, spellings = [fields["displayas"] or phrase], [spelling.replace("-", " ") for spelling in spellings]
        if phrase != texts[0]:
            spellings.append(phrase)
    if texts and not any(str(boost).startswith("-") for boost in values(BOOST_NAMES)):
        yield from _terms(texts[0], spellings)
    for organisation in values(ORGANISATION_NAMES):
        yield from _terms(str(organisation), () if texts else spellings)


def _in_json(text: str, path: PathLike) -> Iterator[Term]:
    """Read a JSON list of terms or records, perhaps under one name, or an object of terms with spellings or weights."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise RescorerError(f"{path}: the glossary begins like JSON, but is none") from None
    if isinstance(content, dict):
        names = [name for name in content if _name(name) in (*TERM_NAMES.split(), "additionalvocab", "glossary")]
        by_term = [{"term": term, "sounds" if isinstance(x, list) else "boost": x} for term, x in content.items()]
        content = (
            content[names[0]] if names else None if any(isinstance(x, dict) for x in content.values()) else by_term
        )
    for item in content if isinstance(content, list) else [None]:
        fields = {_name(name): value for name, value in item.items()} if isinstance(item, dict) else {"term": item}
        if not any(isinstance(fields.get(name), str) for name in TERM_NAMES.split()):
            raise RescorerError(
                f'{path}: this JSON is no glossary; list terms, or records with "term" and "sounds_like"'
            )
        yield from _record(fields)


def without_markup(lines: Sequence[str]) -> list[str]:
    """Leave the plain text of each line. The rows of a Markdown table get tabs between their cells."""
    has_table = any("|" in line and _RULE.fullmatch(line) for line in lines)
    cleaned = []
    for line in lines:
        if _RULE.fullmatch(line):
            continue
        if _MARKS.search(line):
            line = _ADDRESS.sub("", _EMPHASIS.sub(r"\2", _LINK.sub(r"\1", _QUOTE_OR_CHECKBOX.sub("", line))))
        if has_table and "|" in line:
            line = "\t".join(cell.strip() for cell in line.strip().strip("|").split("|"))
        cleaned.append(line)
    return cleaned
