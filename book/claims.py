"""The papers' claims, measured against the true primaries of a built book.

Run as a script, it prints the table, and fails if a claim that held at this size no longer does.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

BOOK = Path(__file__).parent
BOTH, FULL = ("small", "default"), ("default",)


@dataclass(frozen=True)
class Claim:
    """Score `ours` exceeds score `baseline` (None is 0) by `margin` dB. `held` lists the sizes at which it does."""

    number: int
    text: str
    ours: str
    baseline: str | None
    margin: float = 0.0
    held: tuple[str, ...] = BOTH


# fmt: off
CLAIMS = [
    Claim(1, "With exact models, the bias is 10 dB below the primaries", "sigsbee/exact", None, 10),
    Claim(1, "The same after migration", "sigsbee/exact-image", None, 10),
    Claim(1, "After migration it is 10 dB below the multiples too", "sigsbee/exact-image", "sigsbee/input-image", 10,
          held=()),
    Claim(1, "Pegleg's default method leaves a bias 40 dB below the primaries", "sigsbee/exact-adaptive", None, 40),
    Claim(2, "With Spitz's approximation, 3-D filters beat 2-D filters of each shot", "sigsbee/pef3d", "sigsbee/pef2d",
          held=FULL),
    Claim(2, "The same after migration", "sigsbee/pef3d-image", "sigsbee/pef2d-image"),
    Claim(2, "The same with a poor model, from SRME", "gulf/pef3d", "gulf/pef2d", held=FULL),
    Claim(2, "They gain at least 1 dB at that model's near offsets", "gulf/pef3d-near", "gulf/pef2d-near", 1, held=()),
    Claim(2, "They gain at least 1 dB among the salt's diffractions", "sigsbee/pef3d-diffractions",
          "sigsbee/pef2d-diffractions", 1, held=()),
    Claim(2, "They beat 2-D filters that share their five-shot patches", "gulf/pef3d", "gulf/pef2d-deep", held=FULL),
    Claim(3, "Three outer iterations take 40% cross-talk down by 10 dB", "matching/ray-3", "matching/ray-signal", 10),
    Claim(3, "With wrong kinematics, matching both beats matching one", "matching/flat-5", "matching/flat-alone"),
    Claim(3, "The same in image space", "matching/image-1", "matching/image-alone"),
    Claim(3, "The same on ground roll", "matching/land-10", "matching/land-alone"),
    Claim(3, "The same on angle gathers, from Radon estimates", "matching/angles-5", "matching/angles-alone", held=()),
    Claim(4, "Dip and AAV beat adaptive subtraction on the simple section", "attributes/simple-dipaav",
          "attributes/simple-adaptive"),
    Claim(4, "The same at high frequencies", "attributes/simple-dipaav-high", "attributes/simple-adaptive-high"),
    Claim(4, "They beat it on the salt line", "attributes/salt-dipaav", "attributes/salt-adaptive"),
    Claim(4, "The same at high frequencies", "attributes/salt-dipaav-high", "attributes/salt-adaptive-high",
          held=FULL),
    Claim(5, "The apex shift removes multiples that the 2-D transform leaves", "radon/apex", "radon/plain"),
    Claim(5, "It harms primaries no more under the salt's edge, within 1 dB", "radon/apex-kept", "radon/plain-kept",
          -1),
    Claim(5, "The same beside the salt, where they are well imaged", "radon/apex-beside", "radon/plain-beside", -1),
]
# fmt: on
HEADS = ("claim", "what is measured", "score (dB)", "baseline (dB)", "verdict")


def score(name: str | None, book: Path = BOOK) -> float:
    return json.loads((book / f"{name}.json").read_text())["score"] if name else 0.0


def holds(claim: Claim, book: Path = BOOK) -> bool:
    return score(claim.ours, book) > score(claim.baseline, book) + claim.margin


def rows(book: Path = BOOK) -> list[tuple[str, ...]]:
    return [
        (
            str(c.number),
            c.text,
            f"{score(c.ours, book):.1f}",
            f"{score(c.baseline, book):.1f}" if c.baseline else "",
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
