"""scons             the book: every figure of the five papers, in book/index.html (SIZE=small|default|sigsbee)
scons claims      the book, then the papers' claims as a table
scons demo        a raw SEG-Y line to primaries and a report, in examples/demo
scons bench       the figures of the manual, in one table (CASES=folder, ONLY=name,name)
scons install     register the programs with the Madagascar in $RSFROOT; scons uninstall undoes that
"""

import subprocess
import sys
from pathlib import Path

sys.path[:0] = ["book", "user"]
from folders import scons

from pegleg._program import madagascar

DefaultEnvironment(tools=[])
Help(__doc__)
CHAPTERS = ["gulf", "sigsbee", "matching", "attributes", "radon", "shallow", "internal"]


def python(*words):
    return subprocess.call([sys.executable, *map(str, words)])


def book():
    """Each chapter is a project of its own, so that it builds the same alone as from here."""
    if any(scons(Path("book", folder), "LINE_READY=1") for folder in ["line", *CHAPTERS]):
        return 1
    page = Path("book/index.html")
    if GetOption("clean"):
        return page.unlink(missing_ok=True)
    inputs = [*Path("book").glob("*/*.json"), *Path("book").glob("*/Fig/*"), *Path("book").glob("*.*")]
    if page.exists() and all(path.stat().st_mtime <= page.stat().st_mtime for path in inputs):
        return 0
    print(f"Writing {page}", flush=True)
    return python("book/page.py", *CHAPTERS)


def demo():
    if scons(Path("examples/demo")):
        return 1
    if not GetOption("clean"):
        for label, name in (("stack of the input", "input-score"), ("stack of the result", "score")):
            print(label, Path(f"examples/demo/{name}.txt").read_text(), end="")
        print("See examples/demo/Fig/demo.png and examples/demo/qc.html")


def bench():
    options = [f"--{name.lower()}={ARGUMENTS[name]}" for name in ("CASES", "ONLY") if name in ARGUMENTS]
    return python("benchmarks/run.py", *options)


def Task(name, function):
    def run(target, source, env):
        if function():
            Exit(1)

    SideEffect("one-task-at-a-time", AlwaysBuild(Alias(name, [], Action(run, None))))


Task("book", book)
Task("claims", lambda: book() or python("book/claims.py"))
Task("demo", demo)
Task("bench", bench)
Task("install", lambda: madagascar.report(madagascar.install))
Task("uninstall", lambda: madagascar.report(madagascar.uninstall))
Default("book")

if GetOption("clean"):  # SCons runs no actions when it cleans
    asked = set(COMMAND_LINE_TARGETS)
    if not asked or asked & {"book", "claims"}:
        book()
    if not asked or "demo" in asked:
        demo()
