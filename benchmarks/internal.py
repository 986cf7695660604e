"""Internal multiples under hard beds that are drawn at random: from raw shots, and beside a Marchenko solver."""

import importlib.util
import time

import numpy as np

import pegleg
from measure import Row, process, score
from pegleg import Axis
from population import Scores, fall_and_kept

_SEEDS = range(1, 7)
#: Shots of the line. They are all alike, but for their noise.
_SHOTS = 32
#: The clean shot: a split spread with every offset.
_TIME, _OFFSETS = Axis(200, 0, 0.008, unit="s"), Axis(81, -800, 20, unit="m")
#: It is scored on these traces, for which the Marchenko solver has its whole aperture.
_MIDDLE = slice(25, 56)
#: Hertz between which its flat spectrum fades out.
_BAND = (30, 37)
_RICKER_HERTZ = 14


def _beds(seed):
    """Velocities, densities and the depths of their bases. Hard and soft beds take turns."""
    random = np.random.default_rng(seed)
    bases = np.cumsum([random.uniform(220, 400), *random.uniform(120, 280, 7)])
    hardness = 1 + np.arange(8) % 2 * random.uniform(0.2, 0.6, 8)
    velocities = np.append(1500, (1750 + 0.5 * (bases - bases[0])) * hardness)
    return velocities, np.append(1, 0.31 * velocities[1:] ** 0.25), bases


def internal(_):
    """sfdemultiple without and with internal=y, on raw shots. Internal multiples count as multiples in the fall."""
    scores, ratios = Scores(), []
    for seed in _SEEDS:
        earth = dict(zip(("v", "rho", "z"), _beds(seed), strict=True))
        survey = {"nx": 48, "ox": -100, "dx": -25, "nt": 280, "dt": 0.008, "freq": 14, "zs": 7, "zr": 10}
        shot, single = (
            pegleg.layermod(**earth, **survey, source="airgun", point=True, q=150, internal=with_internal)
            for with_internal in (True, False)
        )
        noise = np.random.default_rng(seed).standard_normal((_SHOTS, *shot.data.shape))
        noise *= 0.03 * shot.primaries[:, 140:].std()
        pegleg.write("line.rsf", shot.data + noise, [*shot.axes[:2], Axis(_SHOTS, 0, 25, unit="m")])
        truths, seconds = [np.broadcast_to(each, noise.shape) for each in (shot.data, single.primaries)], []
        for command in ("sfdemultiple", "sfdemultiple internal=y"):
            seconds.append(process("", f"{command} side=behind < line.rsf > out.rsf 2> findings.txt").seconds)
            scores.add(command, fall_and_kept(*truths, truths[1], pegleg.read("out.rsf")[0] - noise))
        ratios.append(seconds[1] / seconds[0])
    yield from scores.rows("hard beds")
    yield Row("hard beds, internal=y", ratio=f"{np.median(ratios):.1f}x the time")


def _response(seed, with_internal):
    """(offsets, samples): the earth's reflection of a spike, without a sea surface, over twice the spread."""
    velocities, densities, bases = _beds(seed)
    size, width, damping = 4 * _TIME.n, 16 * _OFFSETS.n, 1.0
    hertz = np.fft.rfftfreq(size, _TIME.d)
    omega, wavenumbers = 2 * np.pi * hertz - 1j * damping, 2 * np.pi * np.fft.fftfreq(width, _OFFSETS.d)[:, None]
    vertical = [-1j * np.sqrt(wavenumbers**2 - (omega / velocity) ** 2) for velocity in velocities]
    response = 0
    for k, thickness in reversed(list(enumerate(np.diff(bases, prepend=0)))):
        above, below = vertical[k] / densities[k], vertical[k + 1] / densities[k + 1]
        step = (above - below) / (above + below)
        response = (step + response) / (1 + step * response) if with_internal else step + (1 - step**2) * response
        response = response * np.exp(-2j * thickness * vertical[k])
    # Waves that are past the critical angle of any bed make a Marchenko series diverge, so they are faded out.
    sines = np.abs(wavenumbers) * velocities[:6].max() / (omega.real + 4 * damping)
    response *= np.sin(np.pi / 2 * np.interp(hertz, _BAND, (1, 0))) ** 2 * np.interp(sines, (0.7, 1), (1, 0))
    traces = np.fft.irfft(np.fft.ifft(response, axis=0), size)[:, : _TIME.n] * np.exp(damping * _TIME.values())
    return traces[np.arange(1 - _OFFSETS.n, _OFFSETS.n)] / (_TIME.d * _OFFSETS.d)


def _marchenko(response, wavelet):
    """The middle shot by PyMarchenko, which is given the true wavelet and the absolute scale."""
    from pymarchenko.mme import MME

    stations = np.arange(_OFFSETS.n)
    line = response[stations - stations[:, None] + _OFFSETS.n - 1].astype(np.float32)
    highest = round(_BAND[1] * 2 * _TIME.n * _TIME.d)
    solver = MME(line, wavelet, dt=_TIME.d, dr=_OFFSETS.d, nfmax=highest, toff=0.06, nsmooth=4, dtype="float32")
    return solver.apply_onesrc(line[_OFFSETS.n // 2], usematmul=True, n_iter=10)


def marchenko(_):
    """sfintermult on clean shots, beside PyMarchenko if it is installed. The score is the internal multiples' fall."""
    phase = (np.pi * _RICKER_HERTZ * _TIME.d * np.arange(-12, 13)) ** 2
    wavelet, gain = (1 - 2 * phase) * np.exp(-phase), _TIME.values() ** 1.5
    for seed in _SEEDS[:3]:
        responses = [_response(seed, with_internal) for with_internal in (True, False)]
        spread = slice(_OFFSETS.n // 2, _OFFSETS.n // 2 + _OFFSETS.n)
        data, primaries = (np.array([np.convolve(x, wavelet, "same") for x in each[spread]]) for each in responses)
        results = {"sfintermult": lambda data=data: data - pegleg.intermult(data, [_TIME, _OFFSETS], tpow=0, flat=True)}
        if importlib.util.find_spec("pymarchenko"):
            results["PyMarchenko"] = lambda whole=responses[0]: _marchenko(whole, wavelet)
        results["sfintermult"]()  # so that compiling is not timed
        for name, method in results.items():
            began, result = time.perf_counter(), method()
            fall = score(*(((data - cube) * gain)[_MIDDLE] for cube in (primaries, result)))
            yield Row(f"clean shot {seed}, {name}", fall, time.perf_counter() - began)
