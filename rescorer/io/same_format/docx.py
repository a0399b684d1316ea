"""Rewrite the words of a Word document. All its other parts and all its formatting stay as they are."""

import copy
import html
import io
import re
import shutil
import zipfile
from collections.abc import Sequence

from rescorer.io.same_format.revision import Revision
from rescorer.io.same_format.running_text import rewritten
from rescorer.io.same_format.visible_text import Markup
from rescorer.io.word_document import BODY

_MARKUP = Markup(
    hidden=r"<(?P<skipped>\w+:(?:Fallback|moveFrom|pPr|delText|instrText))(?:\s[^>]*)?(?<!/)>.*?</(?P=skipped)>"
    r"|<(?!\w+:noBreakHyphen)[^>]*>",
    breaks=r"</\w+:(?:p|tc)>|<\w+:(?:tab|br|cr|p)(?:\s[^>]*)?/>",
    escaped=r"&#?\w+;|<\w+:noBreakHyphen\s*/>",
    unescape=lambda raw: "-" if raw.startswith("<") else html.unescape(raw),
    escape=lambda text: html.escape(text, quote=False),
)
_LINE_BREAK = '</w:t><w:br/><w:t xml:space="preserve">'
_SPACED_TEXT = re.compile(r"<w:t>(?= |[^<]* </w:t>)")  # Word drops the spaces at the ends of such a text.


def rewritten_document(data: bytes, revisions: Sequence[Revision]) -> bytes:
    written = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(written, "w") as new:
        for member in old.infolist():
            with old.open(member) as source, new.open(copy.copy(member), "w") as target:
                if member.filename == BODY:
                    target.write(_rewritten_body(source.read().decode(), revisions).encode())
                else:
                    shutil.copyfileobj(source, target)
    return written.getvalue()


def _rewritten_body(body: str, revisions: Sequence[Revision]) -> str:
    (edited,) = rewritten([body], revisions, _MARKUP, lambda name: f"{_MARKUP.escape(name)}: ", _LINE_BREAK)
    return _SPACED_TEXT.sub('<w:t xml:space="preserve">', edited)
