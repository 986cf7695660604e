"""The 40 cards of text with which a SEG-Y file starts."""

import re
import textwrap

from pegleg._core.checks import log
from pegleg._io.segy.layout import TEXT_BYTES

_CARD = 80
#: "LINE", a label such as "NAME" or "NO", and the name, which has a digit unless a colon or a sign brings it in.
_LINE = re.compile(
    r"(?<![\w-])(?<!IN )(?<!CROSS )LINE(?: ?(?:NAME|NUMBER|NO|ID)\b)?"
    r"(?:[ ._]*[:=#] *([\w/.+-]+)|[ .]+([\w/.+-]*\d[\w/.+-]*))",
    re.IGNORECASE,
)
#: What follows "LINE" on the standard's own card, when it was left blank.
_NEXT_LABELS = {"AREA", "MAP"}


def encoding(text: bytes) -> str:
    """EBCDIC or ASCII, by which has more spaces."""
    return "latin-1" if text.count(b" ") > text.count(" ".encode("cp037")) else "cp037"


def line_name(head: bytes) -> str:
    """Return the line's name from the first card that gives one, or "". `head` is what precedes the traces."""
    text = head[:TEXT_BYTES].decode(encoding(head[:TEXT_BYTES]))
    matches = (match for start in range(0, len(text), _CARD) for match in _LINE.finditer(text[start : start + _CARD]))
    names = ((match[1] or match[2]).strip("._") for match in matches)
    return next((name for name in names if name and name.upper() not in _NEXT_LABELS), "")


def stamped(head: bytes, text: str) -> bytes:
    """Return the text header with `text` on blank cards, after the last one in use if there is room."""
    if not text:
        return head
    code = encoding(head[:TEXT_BYTES])
    cards = [head[start : start + _CARD].decode(code) for start in range(0, TEXT_BYTES, _CARD)]
    blank = [k for k, card in enumerate(cards) if re.fullmatch(r"(C *\d*)?[\s\0]*", card)]
    lines = textwrap.wrap(text.encode("ascii", "replace").decode(), _CARD - 4)
    last_used = max({*range(len(cards) - 2)} - {*blank}, default=-1)
    following = [k for k in blank if k > last_used]
    if len(blank) < len(lines):
        log.warning("the text header has room for only %d of the stamp's %d lines", len(blank), len(lines))
    for k, line in zip(following if len(following) >= len(lines) else blank[-len(lines) :], lines, strict=False):
        cards[k] = f"C{k + 1:2d} {line}".ljust(_CARD)
    return "".join(cards).encode(code) + head[TEXT_BYTES:]
