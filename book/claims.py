"""The papers' claims, measured against the true primaries of a built book.

Run as a script, it prints the table, and fails if a score has moved from its record in scores.json. With --record it
writes that record instead.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

BOOK = Path(__file__).parent
RECORD = BOOK / "scores.json"
#: In dB: by how much a winner must beat the input and an output of zeros, and how far a score may move.
CLEARLY, TOLERANCE = 3.0, 0.5


@dataclass(frozen=True)
class Claim:
    """`ours` beats the `input` and zeros, and its best baseline by `margin` dB. All are scores in one `folder`."""

    folder: str
    text: str
    ours: str
    input: str | None
    baselines: str = ""
    default: str | None = None
    margin: float = 1.0

    def names(self):
        return [
            f"{self.folder}/{name}" for name in (self.ours, self.input, self.default, *self.baselines.split()) if name
        ]

    def levels(self, scores):
        """Ours, the input's, the baseline's and that of Pegleg's default; None for one that the claim lacks."""
        own = [scores.get(f"{self.folder}/{name}") for name in (self.ours, self.input, self.default)]
        return *own[:2], max((scores[f"{self.folder}/{name}"] for name in self.baselines.split()), default=None), own[2]

    def holds(self, scores):
        ours, before, baseline, _ = self.levels(scores)
        return ours >= max(before or 0, 0) + CLEARLY and (baseline is None or ours >= baseline + self.margin)


def _pefs(text, place, model="pef"):
    default = f"default-{place}" if model == "pef" else None
    return Claim("gulf", text, f"{model}3d-{place}", f"data-{place}", f"{model}2d-{place}", default)


def _matching(text, name, iteration, baselines):
    others = " ".join(f"{name}-{baseline}" for baseline in baselines.split())
    return Claim("matching", text, f"{name}-{iteration}", f"{name}-input", others, f"{name}-default")


def _attributes(text, name, band=""):
    return Claim("attributes", text, *(f"{name}-{kind}{band}" for kind in ("dipaav", "input", "adaptive", "default")))


CLAIMS = [
    _pefs("3-D filters beat 2-D where events are alike within a shot but not across shots", "alike"),
    _pefs("The same with the true multiples as the model", "alike", "exact"),
    Claim("gulf", "The same against a 2-D filter of as many taps", "pef3d-alike", "data-alike", "control-alike"),
    Claim("gulf", "The same at the paper's sizes", "paper3d-alike", "data-alike", "paper2d-alike"),
    _pefs("3-D filters beat 2-D at far offsets, where events differ within a shot", "far"),
    _pefs("The same among diffracted multiples that the model gets wrong", "diffracted"),
    Claim("sigsbee", "With exact models of both, the primaries are recovered", "exact", "input"),
    Claim("sigsbee", "The same after migration", "exact-image", "input-image"),
    Claim("sigsbee", "The same with the next shot's filters, which cannot memorise", "next", "input"),
    Claim("sigsbee", "3-D filters beat 2-D at the paper's sizes", "paper3d", "input", "paper2d"),
    Claim("sigsbee", "They beat 15 by 5 filters in equal patches", "pef3d", "input", "pef2d", "default"),
    Claim("sigsbee", "The same after migration", "pef3d-image", "input-image", "pef2d-image", "default-image"),
    Claim("sigsbee", "They leave less of the multiples than those", "pef3d-left", "input", "pef2d-left"),
    Claim("sigsbee", "They lose less of the primaries than those", "pef3d-kept", None, "pef2d-kept"),
    Claim("sigsbee", "They beat a 2-D filter of as many taps", "pef3d", "input", "control"),
    Claim("sigsbee", "The same after migration", "pef3d-image", "input-image", "control-image"),
    _matching("Matching both estimates removes 40% cross-talk", "ray", 3, "signal alone"),
    _matching("It beats matching the multiples alone, with wrong kinematics", "flat", 5, "alone"),
    _matching("The same in image space", "image", 3, "alone"),
    _matching(
        "It improves on Radon estimates in angle gathers with specular multiples", "specular", 10, "signal alone"
    ),
    _matching("The same among diffracted multiples", "diffracted", 10, "signal alone"),
    _matching("It takes ground roll from a low-cut estimate", "land", 10, "signal"),
    _matching("It beats matching the ground roll alone, in small patches", "land", 10, "alone"),
    _attributes("Dip and AAV beat adaptive subtraction on the simple section", "simple"),
    _attributes("The same on the 3-D survey, where the model lacks the high frequencies", "survey"),
    _attributes("The same at those frequencies", "survey", "-high"),
    _attributes("The same where the model has them", "whole"),
    _attributes("The same over folds, where the model lacks the high frequencies", "folds"),
    _attributes("The same at those frequencies", "folds", "-high"),
    _attributes("The same where the model has them", "broad"),
    Claim(
        "radon", "The apex shift removes multiples that the 2-D transform leaves", "apex", "input", "plain", "default"
    ),
    Claim("radon", "It harms primaries no more, within 1 dB", "apex-kept", None, "plain-kept", "default-kept", -1),
]
HEADS = ("chapter", "claim", "paper's method", "input", "baseline", "verdict", "Pegleg's default")


def score(name, book=BOOK):
    return json.loads((book / f"{name}.json").read_text())["score"]


def measured(book=BOOK):
    return {name: round(score(name, book), 2) for claim in CLAIMS for name in claim.names()}


def rows(scores):
    def row(claim):
        *levels, default = ("" if level is None else f"{level:.1f}" for level in claim.levels(scores))
        return claim.folder, claim.text, *levels, "holds" if claim.holds(scores) else "does not hold", default

    return [row(claim) for claim in CLAIMS]


def table(scores):
    return "".join(f"| {' | '.join(line)} |\n" for line in [HEADS, ["---"] * len(HEADS), *rows(scores)])


def moved(scores, recorded):
    return [
        f"{name} scores {level:.1f} dB, but {recorded.get(name)} is recorded"
        for name, level in scores.items()
        if name not in recorded or abs(level - recorded[name]) > TOLERANCE
    ]


def main():
    size = json.loads((BOOK / "line/chapter.json").read_text())["size"]
    scores, records = measured(), json.loads(RECORD.read_text())
    print(table(scores), end="")
    if "--record" in sys.argv:
        RECORD.write_text(json.dumps(records | {size: scores}, indent=1, sort_keys=True) + "\n")
    elif size in records:
        sys.exit("\n".join(moved(scores, records[size])) or None)


if __name__ == "__main__":
    main()
