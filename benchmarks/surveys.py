"""3-D surveys: scores on modelled ones, growth with the number of sail lines, and the rate of the sum."""

import numpy as np
from threadpoolctl import threadpool_limits

import pegleg
from measure import Row, best_in_turn, process, score
from pegleg._backend.calls import Kernels, Rows
from pegleg._backend.memory import aligned_zeros
from pegleg._backend.threads import thread_count
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.spectra import Band
from pegleg._prediction.three_d.lookup import Bins
from pegleg._prediction.three_d.surface_sum import Sea

#: Parameters of sfsurveymod.
SURVEYS = {
    "7 degrees, 4 cables, 3 lines": "",
    "the same from one sail line": "lines=1",
    "12 degrees, 3 cables, 1 source, raw": "dip=12 azimuth=120 depth=450 cables=3 sources=1 direct=y flaws=all seed=1",
    "160 m of water, 6 cables 50 m apart": "depth=160 dip=2 cables=6 separation=50 ox=60 nt=160 ns=40 seed=2",
}


def _run(name, parameters):
    """Scored on the middle half of the middle line, from the first multiple down, at a gain of time squared."""
    quiet = " ".join(word for word in parameters.split() if not word.startswith(("direct", "flaws")))
    process("", f"sfsurveymod {parameters} primaries=ideal.sgy > in.sgy; sfsurveymod {quiet} primaries=true.sgy >q.sgy")
    row = process(name, "sfdemultiple < in.sgy > out.sgy 2> findings.txt")
    data, ideal, true, result = (pegleg.read(f"{file}.sgy")[0] for file in ("in", "ideal", "true", "out"))
    shots, gain = slice(len(data) // 2 - 10, len(data) // 2 + 10), np.arange(data.shape[-1]) ** 2.0
    size = np.abs((data - ideal)[shots] * gain)
    gain = gain * np.logical_or.accumulate(size > 0.05 * size.max(axis=-1, keepdims=True), axis=-1)
    before, row.score = (score(true[shots] * gain, (true + each - ideal)[shots] * gain) for each in (data, result))
    row.ratio = f"input {before:.1f} dB"
    return row


def surveys(_):
    """sfdemultiple with no parameters."""
    process("", "sfsurveymod lines=1 ns=24 cables=2 nx=16 | sfdemultiple > out.sgy 2> findings.txt")  # it may compile
    rows = []
    for name, parameters in SURVEYS.items():
        rows.append(_run(name, parameters))
        yield rows[-1]
    longer, first = _run("the first with 9 lines", "lines=9 depth=350 azimuth=20"), rows[0]
    longer.ratio += (
        f"; {longer.seconds / first.seconds:.1f}x the time, {longer.megabytes / first.megabytes:.2f}x the memory"
    )
    yield longer


def surface_3d(_):
    """The 3-D sum for 16 shots of 96 receivers, over 1500 nodes, with 30000 donors of 160 frequencies.

    The nodes are 0.65 wavelengths apart at the last frequency. A term that a coarser lattice saves counts as done.
    """
    random, count, single = np.random.default_rng(0), 160, np.float32
    sea = Sea(Band(1024, count), 0.004, 0.05, SeaSurface(1 / 1500), Bins(12.5, 0.6, 1 / 1500, 2000))
    nodes, weights = sea.nodes(range(50), range(30))
    places = np.sort(random.uniform(0, 1200, 16 * 96)).astype(single)
    table = (np.arange(100 * 60 * 90) // 18).reshape(100, 60, 90).astype(np.int32)
    horizon = np.tile(single([0.6, 0, 0]), (100, 60, 1))
    out, square = aligned_zeros(len(places), 2, count), np.ones((1200, 1200), np.complex64)
    traces = Rows(out), Rows(np.column_stack([places, 0 * places + 400])), Rows(random.integers(0, 16, len(places)))
    fields, apertures = aligned_zeros(len(weights), 16, 2, count), np.tile(single([0, 400, 0, 0, 2000, 4000]), (16, 1))
    kernel, shifts = Kernels("pegleg._prediction.three_d.kernels").surface_sum, aligned_zeros(500, 2, count)
    for kinds, name in ((1, "3-D surface sum"), (2, "the two sums of the last pass")):
        lookup = table, np.full((30000, kinds), 0.7, single), horizon, single([0, 0, 12.5, 0.6, 0.0033, 0, 1 / 1500])
        spectra = aligned_zeros(30000, kinds, 2, count)
        for array in (fields, shifts, spectra):
            array[:] = 1
        donors = lookup, single([1, 2][:kinds]), spectra, shifts, 100.0, sea.longest
        call = kernel.bind(*traces, nodes, fields, apertures, *donors, work=2.0 * out.size * len(weights))
        with threadpool_limits(thread_count()):
            product, seconds = best_in_turn([lambda: square @ square, call], 3)
        rate = kinds * len(places) * weights.size / seconds
        share = 2 * rate * product / 1200**3  # a term is two complex products
        ratio = f"{rate / thread_count() / 1e9:.2f} billion terms a second on each core; {share:.0%} of matrix multiply"
        yield Row(name, seconds=seconds, ratio=ratio)
