"""The papers' claims, measured against the true primaries of a built book.

Run as a script, it prints the table, and fails if a claim that held at this size no longer does.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

BOOK = Path(__file__).parent
BOTH = ("small", "default")


@dataclass(frozen=True)
class Claim:
    """Score `ours` exceeds score `baseline` by `margin` dB. `held` lists the sizes at which that is so."""

    number: int
    text: str
    ours: str
    baseline: str
    margin: float = 0.0
    held: tuple[str, ...] = BOTH


CLAIMS = [
    Claim(
        1, "With exact models, PEFs take the error 10 dB below that of the input", "sigsbee/exact", "sigsbee/input", 10
    ),
    Claim(1, "The same after migration", "sigsbee/exact-image", "sigsbee/input-image", 10),
    Claim(
        2, "With the Spitz approximation, 3-D filters beat 2-D filters of each shot", "sigsbee/pef3d", "sigsbee/pef2d"
    ),
    Claim(2, "The same after migration", "sigsbee/pef3d-image", "sigsbee/pef2d-image"),
    Claim(
        2, "The same among the diffractions over the salt", "sigsbee/pef3d-diffractions", "sigsbee/pef2d-diffractions"
    ),
    Claim(2, "The same with a poor model, from SRME", "gulf/pef3d", "gulf/pef2d"),
    Claim(2, "The same at that model's near offsets", "gulf/pef3d-near", "gulf/pef2d-near"),
    Claim(2, "3-D filters beat 2-D filters that share their five-shot patches", "gulf/pef3d", "gulf/pef2d-deep"),
    Claim(3, "Three outer iterations take 40% cross-talk down by 10 dB", "matching/ray-3", "matching/ray-signal", 10),
    Claim(
        3, "With wrong kinematics, matching both estimates beats matching one", "matching/flat-5", "matching/flat-alone"
    ),
    Claim(3, "The same in image space", "matching/image-1", "matching/image-alone"),
    Claim(3, "The same on ground roll", "matching/land-10", "matching/land-alone"),
    Claim(
        4,
        "Dip and AAV beat adaptive subtraction on the simple section",
        "attributes/simple-dipaav",
        "attributes/simple-adaptive",
    ),
    Claim(4, "The same at high frequencies", "attributes/simple-dipaav-high", "attributes/simple-adaptive-high"),
    Claim(
        4,
        "Dip and AAV beat adaptive subtraction on the salt line",
        "attributes/salt-dipaav",
        "attributes/salt-adaptive",
    ),
    Claim(4, "The same at high frequencies", "attributes/salt-dipaav-high", "attributes/salt-adaptive-high"),
    Claim(5, "The apex shift removes multiples that the 2-D transform leaves", "radon/apex", "radon/plain"),
    Claim(5, "It harms primaries no more, within 1 dB", "radon/apex-kept", "radon/plain-kept", -1),
]
HEADS = ("claim", "what is measured", "score (dB)", "baseline (dB)", "verdict")


def score(name: str, book: Path = BOOK) -> float:
    return json.loads((book / f"{name}.json").read_text())["score"]


def holds(claim: Claim, book: Path = BOOK) -> bool:
    return score(claim.ours, book) > score(claim.baseline, book) + claim.margin


def rows(book: Path = BOOK) -> list[tuple[str, ...]]:
    return [
        (
            str(c.number),
            c.text,
            f"{score(c.ours, book):.1f}",
            f"{score(c.baseline, book):.1f}",
            "holds" if holds(c, book) else "does not hold",
        )
        for c in CLAIMS
    ]


def lapsed(book: Path = BOOK) -> list[Claim]:
    size = json.loads((book / "line/chapter.json").read_text())["size"]
    return [claim for claim in CLAIMS if size in claim.held and not holds(claim, book)]


if __name__ == "__main__":
    lines = [HEADS, *rows()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))
    sys.exit("; ".join(f"claim {claim.number} no longer holds ({claim.ours})" for claim in lapsed()) or None)
