"""Self-contained HTML pages. Every piece of text is escaped here."""

import base64
import html
from collections.abc import Iterable, Sequence

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem } img { max-width: 100% } p { max-width: 56rem }
table { border-collapse: collapse; margin: 1rem 0 } th { background: #eef3f7 }
th, td { border: 1px solid #ccc; padding: .25rem .7rem; text-align: left; vertical-align: top }
pre { background: #f5f5f5; padding: .7rem; overflow-x: auto; font-size: .8rem } summary { cursor: pointer }
"""


def element(tag: str, text: object) -> str:
    return f"<{tag}>{html.escape(str(text))}</{tag}>"


def items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', text) for text in texts)}</ul>"


def picture(png: bytes, description: str, kind: str = "") -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{html.escape(description)}" class="{kind}" src="{source}">'


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[element("th", head) for head in heads], *([element("td", cell) for cell in row] for row in rows)]
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def document(title: str, parts: Iterable[str], style: str = "", script: str = "") -> str:
    """`parts` are HTML already."""
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{element("title", title)}'
    body = "\n".join([element("h1", title), *parts, *[f'<script type="module">{script}</script>'] * bool(script)])
    head += f"<style>{_STYLE}{style}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'
