"""The Python API as a type checker sees it. `mypy --strict` must find every name, and the two mistakes."""

from typing import assert_type

import pegleg

made = pegleg.layermod(nx=80, nt=500, source="airgun")
assert_type(made.axes[0], pegleg.Axis)
result = pegleg.pefsep(made.data, pegleg.srme(made.data, made.axes, flat=True), method="adaptive")
assert_type(result, pegleg.Separation)
assert_type(pegleg.sepqc(result.primaries, truth=made.primaries).score, float | None)


def job(path: str) -> None:
    clean = pegleg.preprocess(pegleg.open(path))
    separated = pegleg.subtract(clean, pegleg.predict(clean))
    assert_type(separated.primaries, pegleg.Line)
    assert_type(pegleg.qc(separated).kept, float | None)


def mistakes() -> None:
    pegleg.pefsep(made.data, method="spits")  # type: ignore[arg-type]
    pegleg.pefsepp(made.data)  # type: ignore[attr-defined]
