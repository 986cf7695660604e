"""Other tools on the same data and the same cores: Madagascar and PyLops, where they are installed."""

import os
import shutil
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import pegleg
from cases import FIRST_MULTIPLE
from measure import Row, score
from pegleg._backend.threads import thread_count

_PEF = "sfapef a=9,3 jump=1 rect1=20 rect2=10 niter=100 pred=unused.rsf"
#: The best settings of a small sweep, for one shot.
_FLOWS = {
    "sflpf": "sflpf < lags.rsf match=data.rsf pred=fit.rsf rect1=40 rect2=20 niter=100 verb=n > filters.rsf; "
    "sfadd < data.rsf fit.rsf scale=1,-1",
    "sfapefsignoi": f"{_PEF} < model.rsf > n.rsf; {_PEF} < data.rsf > s.rsf; sfapefsignoi < data.rsf nfilt=n.rsf "
    "sfilt=s.rsf eps=1 niter=100",
}


def madagascar(program, folder, count=6):
    """`count` evenly spread shots, one to a core, with the time scaled to the whole cube. None if it is absent."""
    path = os.pathsep.join([os.environ["PATH"], os.path.join(os.environ.get("RSFROOT", "/"), "bin")])
    if not shutil.which(program, path=path):
        return None
    data, model, truth = (pegleg.read(folder / f"{name}.rsf")[0] for name in ("data", "model", "primaries"))
    chosen = np.linspace(0, len(data) - 1, -(-count // thread_count()) * thread_count()).round().astype(int)

    def one(shot):
        with tempfile.TemporaryDirectory() as scratch:
            lags = np.lib.stride_tricks.sliding_window_view(
                np.pad(model[shot], ((0, 0), (5, 5))), data.shape[2], axis=1
            ).swapaxes(0, 1)
            for name, array in {"data": data[shot], "model": model[shot], "lags": lags}.items():
                pegleg.write(Path(scratch, f"{name}.rsf"), array)
            settings = os.environ | {"PATH": path, "DATAPATH": "./", "OMP_NUM_THREADS": "1"}
            subprocess.run(
                ["sh", "-ec", _FLOWS[program] + " > out.rsf"],
                cwd=scratch,
                env=settings,
                check=True,
                capture_output=True,
            )
            return pegleg.read(Path(scratch, "out.rsf"))[0].reshape(-1, *data.shape[1:])[0]

    start = time.perf_counter()
    with ThreadPoolExecutor(thread_count()) as pool:
        results = list(pool.map(one, chosen))
    seconds = (time.perf_counter() - start) * len(data) / len(chosen)
    return Row(
        f"Madagascar {program}, scaled from {len(chosen)} shots", score(truth[chosen], results, FIRST_MULTIPLE), seconds
    )


def pylops_radon(depth, angles, q, apexes):
    """Calls of forward plus adjoint for each PyLops operator: one for each apex, stacked. Empty if it is absent."""
    os.environ["NUMBA_NUM_THREADS"] = str(thread_count())  # PyLops threads only when this is set
    try:
        import numba
        import pylops
    except ImportError:
        return {}
    warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
    from pylops.signalprocessing import FourierRadon2D, Radon2D

    def curve(h):
        shape = np.tan(np.radians(angles - h)) ** 2
        return numba.njit(lambda x, t, slope: t + slope * shape)

    samples, common = np.arange(len(depth), dtype=float), {"engine": "numba", "dtype": "float32"}
    step = depth[1] - depth[0]
    operators = {
        "Radon2D": [
            Radon2D(samples, np.arange(len(angles), dtype=float), q / step, kind=curve(h), centeredh=False, **common)
            for h in apexes
        ],
        "FourierRadon2D": [
            FourierRadon2D(samples, np.tan(np.radians(angles - h)), q / step, 512, kind="parabolic", **common)
            for h in apexes
        ],
    }

    def pair(stacked):
        model = np.ones(stacked.shape[1], np.float32)
        return lambda: stacked.H @ (stacked @ model)

    return {f"PyLops {name}": pair(pylops.HStack(parts)) for name, parts in operators.items()}
