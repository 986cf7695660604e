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


def _gulf(text, ours, baseline):
    return Claim("gulf", text, f"{ours}-alike", "data-alike", f"{baseline}-alike")


def _salt(text, ours, baseline="", default=None, image=""):
    names = (name and name + image for name in (ours, "input", baseline, default))
    return Claim("sigsbee", text, *names)


#: What the papers themselves claim, each with the paper's figures that show it.
PAPERS_CLAIMS = [
    ("1, 2", _gulf("3-D filters beat 2-D ones, at the paper's sizes", "paper3d", "paper2d")),
    ("2", _pefs("3-D filters beat 2-D ones among diffracted multiples that the model gets wrong", "diffracted")),
    ("5", _salt("With exact models of both, the primaries are recovered", "exact")),
    ("6", _salt("The same holds after migration", "exact", image="-image")),
    ("7", _salt("3-D filters beat 2-D ones over salt, at the paper's sizes", "paper3d", "paper2d")),
    ("8", _salt("3-D filters beat 2-D ones after migration, in equal patches", "pef3d", "pef2d", "default", "-image")),
    ("9", Claim("sigsbee", "3-D filters lose less of the primaries", "pef3d-kept", None, "pef2d-kept")),
    ("2, 3", _matching("Matching both estimates removes 40% cross-talk", "ray", 3, "signal alone")),
    ("5, 6", _matching("It removes cross-talk from estimates with wrong kinematics", "flat", 5, "alone")),
    ("8, 9", _matching("It removes cross-talk in image space", "image", 3, "alone")),
    ("11, 12", _matching("It improves on Radon estimates of specular multiples", "specular", 10, "signal alone")),
    ("16, 17", _matching("It takes ground roll from a low-cut estimate", "land", 10, "signal")),
    ("3", _attributes("Dip and AAV beat adaptive subtraction on the simple section", "simple")),
    ("4", _attributes("They beat it on a 3-D survey whose model lacks the high frequencies", "survey")),
    ("5", _attributes("They beat it at those frequencies", "survey", "-high")),
    ("4, 5", Claim("radon", "The apex shift removes more diffracted multiples", "apex", "input", "plain", "default")),
]
#: Further tests of the same methods, which the papers do not make.
OWN_TESTS = [
    _pefs("In equal patches, 3-D filters beat 2-D ones where events differ only across shots", "alike"),
    _pefs("They also do with the true multiples as the model", "alike", "exact"),
    _gulf("They beat a 2-D filter of as many taps there", "pef3d", "control"),
    _pefs("They beat 2-D ones at far offsets, where events differ within a shot", "far"),
    _salt("The primaries are recovered with the next shot's filters, which cannot memorise", "next"),
    _salt("In equal patches, 3-D filters beat 15 by 5 filters over salt", "pef3d", "pef2d", "default"),
    Claim("sigsbee", "They leave less of the multiples than those", "pef3d-left", "input", "pef2d-left"),
    _salt("They beat a 2-D filter of as many taps", "pef3d", "control"),
    _salt("They also beat that after migration", "pef3d", "control", image="-image"),
    _matching("Matching improves on Radon estimates of diffracted multiples", "diffracted", 10, "signal alone"),
    _matching("It beats matching the ground roll alone, in small patches", "land", 10, "alone"),
    _attributes("Dip and AAV beat adaptive subtraction on the survey when its model has the whole band", "whole"),
    _attributes("They beat it over folds when the model lacks the high frequencies", "folds"),
    _attributes("They beat it over folds at those frequencies", "folds", "-high"),
    _attributes("They beat it over folds when the model has the whole band", "broad"),
    Claim(
        "radon", "The apex shift harms primaries at most 1 dB more", "apex-kept", None, "plain-kept", "default-kept", -1
    ),
]
CLAIMS = [*(claim for _, claim in PAPERS_CLAIMS), *OWN_TESTS]
_HEADS = "paper's method", "input", "baseline", "verdict", "Pegleg's default"


def score(name, book=BOOK):
    return json.loads((book / f"{name}.json").read_text())["score"]


def measured(book=BOOK):
    return {name: round(score(name, book), 2) for claim in CLAIMS for name in claim.names()}


def tables(scores):
    """For each of the two kinds of claim, by its title: the heads and the rows."""

    def row(claim, *figures):
        *levels, default = ("" if level is None else f"{level:.1f}" for level in claim.levels(scores))
        return claim.folder, *figures, claim.text, *levels, "holds" if claim.holds(scores) else "does not hold", default

    return {
        "The papers' claims": (
            ("chapter", "paper's figures", "claim", *_HEADS),
            [row(claim, figures) for figures, claim in PAPERS_CLAIMS],
        ),
        "Harder tests of our own": (("chapter", "test", *_HEADS), [*map(row, OWN_TESTS)]),
    }


def table(scores):
    """Both, in Markdown."""
    return "\n".join(
        f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in [heads, ["---"] * len(heads), *rows])
        for title, (heads, rows) in tables(scores).items()
    )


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
