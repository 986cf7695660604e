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
.row { display: flex } figure { flex: 1; margin: .5rem 1rem 3rem 4.8rem } figcaption, .plot { font-size: .8rem }
.plot { position: relative; outline: 1px solid #888 } .plot > * { position: absolute; font: inherit }
.plot img, .plot svg { width: 100%; height: 100% } .key { right: .5rem; margin: 0 }
.plot path { fill: none; stroke-linecap: round; vector-effect: non-scaling-stroke }
i.left, b.left { top: 100%; transform: translateX(-50%) } b.left { left: 50%; margin-top: 1.2rem }
i.top { right: calc(100% + .3rem); transform: translateY(-50%) }
b.top { top: 50%; left: -4rem; transform: translate(-50%, -50%) rotate(-90deg) }
.flip label { margin: 0 1.2rem 0 .2rem; cursor: pointer } .flip section { display: none }
.flip input:nth-of-type(1):checked ~ section:nth-of-type(1),
.flip input:nth-of-type(2):checked ~ section:nth-of-type(2),
.flip input:nth-of-type(3):checked ~ section:nth-of-type(3) { display: block }
.verdict { padding: .1rem 1.2rem; border-left: .6rem solid } .verdict h2 { border: 0; margin: .8rem 0 0 }
.good { border-color: #009e73; background: #e8f6f1 } .doubtful { border-color: #e69f00; background: #fdf5e3 }
.bad { border-color: #d55e00; background: #fbece2 }
"""


def element(tag: str, text: object) -> str:
    return f"<{tag}>{html.escape(str(text))}</{tag}>"


def items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', text) for text in texts)}</ul>"


def picture(png: bytes, description: str) -> str:
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[element("th", head) for head in heads], *([element("td", cell) for cell in row] for row in rows)]
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def document(title: str, parts: Iterable[str]) -> str:
    """`parts` are HTML already."""
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{element("title", title)}'
    body = "\n".join([element("h1", title), *parts])
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n'
    )
