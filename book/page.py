"""Write index.html: every figure of a built book, with its caption, its scores and the commands that made it."""

import json
import os
import sys

from claims import BOOK, measured, score, tables

from pegleg._figures import page

INTRODUCTION = """Every figure of five papers on multiple removal, made again by Pegleg's programs on modelled data. A
score is 10 log10(|true primaries|^2 / |error|^2), in dB; on a line it is taken below the first multiple. A
claim holds if the paper's method beats the input and an output of zeros by 3 dB, and a tuned baseline by 1 dB.
Panels of one figure share a clip, except predictions, whose scale is arbitrary."""


def commands(chapters, folder, file, listed):
    """Add to `listed` the (folder, command) pairs that make a file, each after those that it needs."""
    folder, file = os.path.normpath(os.path.join(folder, file)).split(os.sep, 1)
    step = chapters[folder]["steps"][file]
    for source in step["sources"]:
        commands(chapters, folder, source, listed)
    listed.setdefault((folder, step["command"]))
    return listed


def script(steps):
    """Those of the shared line come first, since none of them needs a chapter's."""
    lines, current = [], None
    for folder, command in sorted(steps, key=lambda step: step[0] != "line"):
        lines += [f"cd {'../' if current else 'book/'}{folder}"] * (folder != current) + [command]
        current = folder
    return "\n".join(lines)


def main(folders):
    chapters = {folder: json.loads((BOOK / folder / "chapter.json").read_text()) for folder in ["line", *folders]}
    parts = [page.element("p", f"{INTRODUCTION} This build has SIZE={chapters['line']['size']}.")]
    for title, (heads, rows) in tables(measured()).items():
        parts += [page.element("h2", title), page.table(heads, rows)]
    parts += [page.element("p", text) for text in (BOOK / "findings.txt").read_text().split("\n\n")]
    for folder in folders:
        chapter = chapters[folder]
        parts += [page.element("h2", chapter["title"]), page.element("p", f"After {chapter['paper']}.")]
        for number, figure in enumerate(chapter["figures"], 1):
            scores = [f"{label} {score(f'{folder}/{name}'):.1f} dB" for label, name in figure["scores"].items()]
            made = page.element("pre", script(commands(chapters, folder, figure["file"], {})))
            parts += [
                page.element("h3", f"{chapter['title']}, figure {number}"),
                page.picture((BOOK / folder / figure["file"]).read_bytes(), figure["caption"]),
                page.element("p", figure["caption"]),
                page.element("p", "Score: " + ("; ".join(scores) or "none, since nothing is estimated here") + "."),
                f"<details>{page.element('summary', 'Commands')}{made}</details>",
            ]
    (BOOK / "index.html").write_text(page.document("The Pegleg book", parts), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
