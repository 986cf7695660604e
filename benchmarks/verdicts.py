"""How often the verdict is right, and how near its attenuation is, on results whose errors are known."""

import collections
import logging
from dataclasses import replace

import numpy as np

import pegleg
import verdict_cases
from measure import Row
from pegleg._job.prediction import predicted
from pegleg._job.preparation import prepared
from pegleg._qc.assessment import adapted, assess
from pegleg._qc.verdict import GRADES, judged

SEEDS = range(108, 120)
#: The true attenuation in dB from which a result should be called good.
_GOOD = 15
#: That below which it should not.
_BAD = 8
#: The same two for its score as recorded.
_HIGH_SCORE = 20
_LOW_SCORE = 15
#: The share of their amplitude that the primaries of a good result keep.
_KEPT = 0.9
#: That below which they are harmed.
_HARMED = 0.5


def _level(signal, error):
    return 10 * np.log10(np.square(signal, dtype=float).sum() / (np.square(error, dtype=float).sum() + 1e-30))


def _least_kept(earth, result):
    """The share of their amplitude that the primaries keep, in that third of the record where they keep least."""
    primaries = earth.primaries * verdict_cases.below_first_multiple(earth)
    thirds = (np.array_split(cube, 3, axis=-1) for cube in (primaries, earth.ideal - result))
    return min(1 - np.vdot(lost, part) / np.vdot(part, part) for part, lost in zip(*thirds, strict=True) if part.any())


def truth(earth, name, result):
    """The attenuation after a gain of time, and whether the result is good, bad, harmed or between."""
    gain, error = np.arange(result.shape[-1]), result - earth.ideal
    attenuation, score = _level((earth.data - earth.ideal) * gain, error * gain), _level(earth.primaries, error)
    kept = _least_kept(earth, result)
    if name.startswith("sf") and attenuation >= _BAD and kept < _HARMED:
        return attenuation, "harmed"
    if " on " in name or "dimmed" in name:
        return attenuation, "bad" if attenuation < _GOOD else "between" if "multiples left" in name else "faint harm"
    if attenuation >= _GOOD or score >= _HIGH_SCORE and attenuation >= _BAD:
        return attenuation, "good" if kept >= _KEPT else "between"
    return attenuation, "bad" if attenuation < _BAD and score < _LOW_SCORE else "between"


def _line(earth):
    return pegleg.Line.of_array(earth.data, earth.axes, section=earth.section)


def reference(earth):
    """The prediction by which sfsepqc judges."""
    line = _line(earth)
    return adapted(predicted(prepared(replace(line, _settings=line._settings.with_given({"guard": False})))).cables[0])


def _own_run(earth, strength=1.0, niter=None, **overrides):
    """The result of sfdemultiple, and its own verdict."""
    clean = pegleg.preprocess(_line(earth), **overrides)
    result = pegleg.subtract(clean, pegleg.predict(clean, niter=niter), strength=strength)
    return result.primaries[:], pegleg.qc(result).grading


def _judged_results(earth):
    """Each with its name, its origin and its verdict."""
    for settings in verdict_cases.SETTINGS:
        result, verdict = _own_run(earth, **settings)
        yield "sfdemultiple", "sfdemultiple report=", result, verdict
    line = reference(earth)
    for name, result in (*verdict_cases.results_of_methods(earth), *verdict_cases.made_results(earth)):
        removed = np.float32(earth.data - result).reshape(-1, result.shape[-1])
        origin = "our other methods" if name.startswith("sf") else "local faults" if " on " in name else "made"
        yield name, origin, result, judged([assess(line, removed.__getitem__)])


def verdicts(_):
    """The verdicts on good and on bad results, of our methods and made on purpose."""
    logging.getLogger("pegleg").setLevel(logging.ERROR)
    counts, misses = collections.defaultdict(collections.Counter), []
    for earth in map(verdict_cases.earth, SEEDS):
        for name, origin, result, verdict in _judged_results(earth):
            attenuation, quality = truth(earth, name, result)
            counts[quality, origin][verdict.grade] += 1
            if verdict.attenuation_db is not None:
                misses.append(verdict.attenuation_db - attenuation)
    for (quality, origin), own in sorted(counts.items()):
        yield Row(f"{quality}, {origin}", ratio=", ".join(f"{own[grade]} {grade}" for grade in GRADES))
    yield Row("stated attenuations within 3 dB", ratio=f"{np.mean(np.abs(misses) <= 3):.0%} of {len(misses)}")
