"""The sum over the sea surface for a few shots, cut into pieces whose donors fit in memory.

    M(s, r) = sum over nodes x of (P A)(s, x) D(x, r)

The shot's side is laid out on the nodes, so that the operator A of `sea_surface` is a product in wavenumber.

The nodes are close enough for the highest frequency. Lower ones are summed on a lattice of every second node, like the
black squares of a chessboard, and the lowest on every second node of every second row.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pegleg._backend.calls import Kernels, Rows
from pegleg._backend.memory import LANES, aligned_zeros
from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.places import xy_pairs
from pegleg._core.workspace import Store
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.spectra import Band
from pegleg._prediction.three_d.donors import Donors
from pegleg._prediction.three_d.horizon import Horizon
from pegleg._prediction.three_d.lookup import Bins, Box, Frame, Lookup, look_up

_kernels = Kernels("pegleg._prediction.three_d.kernels")

#: Delays to the sample in the table of shifts.
_SHIFTS = 16
#: The longest shift, in periods.
_LONGEST_SHIFT = 2.5
#: The aperture's radius, in Fresnel radii of the first multiple.
_FRESNEL_RADII = 2.6
#: The share of it that is not tapered.
_UNTAPERED = 0.4
#: By this multiple of the first multiple's bounce up the dip, the aperture is moved and widened for the later orders.
_UP_DIP = 2.0
#: Multiples of the longest offset between which traces fade out.
_LONGEST = (1.0, 1.2)
#: Nodes beyond those of the sum over which the shot's side fades out.
_RIM = 6
#: The sines between which its waves fade out.
_GRAZING = (1.0, 0.85)
#: Rows of nodes that the sum walks side by side, so that successive nodes are neighbours both ways.
_ABREAST = 4
#: The share of a wavelength that may lie between the nodes of a coarser lattice, from where it begins to take over
#: from the finer one to where it serves alone. A sudden change would ring in time.
_COARSE_SPACING = 0.6, 0.45
#: Bytes for a bin while it is looked up.
_BIN_BYTES = 40


@dataclass(frozen=True)
class Sea:
    """What all pieces of a survey's sum share. Nodes are two bins apart."""

    band: Band
    dt: float
    period_seconds: float
    surface: SeaSurface
    bins: Bins

    @property
    def spacing(self) -> float:
        return 2 * self.bins.size

    @property
    def longest(self) -> Array:
        return np.float32(self.bins.longest_offset) * np.array(_LONGEST, np.float32)

    def shifts(self) -> Array:
        most = round(_SHIFTS * _LONGEST_SHIFT * self.period_seconds / self.dt)
        turns = np.exp(-1j * np.outer(np.arange(-most, most + 1) / _SHIFTS, self.band.omega))
        return np.stack([turns.real, turns.imag], axis=1, out=aligned_zeros(len(turns), 2, self.band.count))

    def aperture(self, vertical: Array, gradient: Array) -> tuple[Array, Array]:
        """Return the aperture's radius and shift, over a water bottom with these times."""
        slowness = self.bins.slowness
        depth, sine = vertical / (2 * slowness), gradient / (2 * slowness)
        shift = -_UP_DIP * 2 * depth * sine / np.sqrt(1 - np.abs(sine) ** 2)
        wavelength = self.period_seconds / slowness
        return _FRESNEL_RADII * np.sqrt(wavelength * np.maximum(depth, 2 * wavelength)) + np.abs(shift) / 2, shift

    def nodes(self, along: range, across: range) -> tuple[tuple[Array, Array, Array, Array], Array]:
        """Return the nodes of these numbers as the kernel takes them, and their weights as (nodes, frequencies)."""
        spacings = self.spacing * self.bins.slowness * self.band.omega.real / (2 * np.pi * self.dt)
        half, quarter = (ramp(np.sqrt(area) * spacings, *_COARSE_SPACING) for area in (2, 4))
        weights = np.cumsum([1 - half, 2 * (half - quarter), 4 * quarter], axis=0, dtype=np.float32)
        lowest = (np.cumsum(weights, axis=1) == 0).sum(axis=1) // LANES * LANES
        rows, columns = (each.ravel() for each in np.meshgrid(along, across, indexing="ij"))
        coarsest_lattice = ((rows + columns) % 2 == 0) * np.where(rows % 2, 1, 2)
        walk = np.lexsort((columns, rows // _ABREAST))
        xs, ys = ((self.spacing * numbers[walk]).astype(np.float32) for numbers in (rows, columns))
        return (xs, ys, walk, lowest[coarsest_lattice[walk]]), weights[coarsest_lattice]

    def operator(self, shape: tuple[int, int]) -> Array:
        """(along, across, frequencies), in wavenumber."""
        along, across = (2 * np.pi * np.fft.fftfreq(count, self.spacing) for count in shape)
        wavenumbers, back = np.unique(np.hypot(along[:, None], across), return_inverse=True)
        omega = self.band.omega / self.dt
        sines = wavenumbers / (self.bins.slowness * (omega.real - 2 * omega.imag))[:, None]
        response = self.surface.response(omega, wavenumbers) * ramp(sines, *_GRAZING)
        return np.asarray(response.T.astype(np.complex64)[back.reshape(shape)])


@dataclass(frozen=True)
class Events:
    """The donors' spectra in `stores`, one for each line. Their events make about so many `trips` through the water."""

    stores: Sequence[Store]
    trips: float


@dataclass(frozen=True)
class Side:
    """The donors of one side of the sum, with the `trips` and the `spectra` of its one or two kinds of `Events`."""

    lookup: Lookup
    trips: tuple[float, ...]
    spectra: Array

    def donors(self, sea: Sea) -> tuple[Any, ...]:
        """Return the last arguments of the kernels."""
        trips = np.array(self.trips, np.float32)
        return self.lookup.arrays(self.trips), trips, self.spectra, sea.shifts(), _SHIFTS / sea.dt, sea.longest


def _pairs(places: Array) -> Array:
    return xy_pairs(places).astype(np.float32)


@dataclass(frozen=True)
class Piece:
    """Some shots in local coordinates, with their `sources`, `receivers` (shots, traces) and apertures.

    It sums over the nodes whose numbers along the frame lie in the `strip`.
    """

    sea: Sea
    sources: Array
    receivers: Array
    radii: Array
    shifts: Array
    strip: range

    def _node_numbers(self, shots: slice) -> tuple[range, range]:
        """Return the numbers of the nodes within the apertures of some shots."""
        ends = np.hstack([self.sources[shots, None], self.receivers[shots]]) + self.shifts[shots, None]
        box = Box.round(ends / self.sea.spacing, self.radii[shots].max() / self.sea.spacing)
        along = range(max(int(np.floor(box.low.real)), self.strip.start), min(int(box.high.real) + 1, self.strip.stop))
        return along, range(int(np.floor(box.low.imag)), int(box.high.imag) + 1)

    def ends(self) -> list[tuple[Box, Box]] | None:
        """The boxes between which the traces of the shot's side run, and those of the receiver's; None if none do."""
        (along, across), spacing = self._node_numbers(slice(None)), self.sea.spacing
        if not along:
            return None
        corners = spacing * np.array([complex(along[0], across[0]), complex(along[-1], across[-1])])
        ends = [
            (Box.round(self.sources), Box.round(corners, _RIM * spacing)),
            (Box.round(corners), Box.round(self.receivers)),
        ]
        return ends if all(one.distances(other)[0] < self.sea.longest[1] for one, other in ends) else None

    def _fields(self, side: Side) -> Array:
        """(along, across, shots, real and imaginary, frequencies): the shots' side on the nodes, after the operator."""
        from scipy import fft

        sea, count, whole = self.sea, self.sea.band.count, self._node_numbers(slice(None))
        numbers = [self._node_numbers(slice(shot, shot + 1)) for shot in range(len(self.sources))]
        sizes = [fft.next_fast_len(max(len(each[axis]) for each in numbers) + 2 * _RIM) for axis in range(2)]
        operator, donors = sea.operator((sizes[0], sizes[1])), side.donors(sea)
        fields = aligned_zeros(*map(len, whole), len(self.sources), 2, count)

        def lay_out(shot: int) -> None:
            along, across = (np.arange(each.start - _RIM, each.stop + _RIM) for each in numbers[shot])
            nodes = _pairs(sea.spacing * (along[:, None] + 1j * across).ravel())
            field = np.empty((len(along), len(across), 2, count), np.float32)
            _kernels.shot_side(field.reshape(-1, 2, count), nodes, _pairs(self.sources[shot]), *donors)
            rims = [ramp(np.minimum(each - each[0], each[-1] - each), -1, _RIM) for each in (along, across)]
            field *= np.outer(*rims).astype(np.float32)[..., None, None]
            waves = np.zeros(operator.shape, np.complex64)
            waves.real[: len(along), : len(across)], waves.imag[: len(along), : len(across)] = np.moveaxis(field, 2, 0)
            waves = fft.fft2(waves, axes=(0, 1), overwrite_x=True)
            waves = fft.ifft2(np.multiply(waves, operator, out=waves), axes=(0, 1), overwrite_x=True)
            inner = waves[_RIM : len(along) - _RIM, _RIM : len(across) - _RIM]
            own = fields[along[_RIM] - whole[0].start :, across[_RIM] - whole[1].start :, shot]
            own[: len(inner), : inner.shape[1], 0], own[: len(inner), : inner.shape[1], 1] = inner.real, inner.imag

        parallel_map(lay_out, [shot for shot, (along, _) in enumerate(numbers) if along])
        return fields

    def multiples(self, shot_side: Side, receiver_side: Side) -> Array:
        """(shots, traces, real and imaginary, frequencies)"""
        sea, count, places = self.sea, self.sea.band.count, self.receivers.ravel()
        nodes, weights = sea.nodes(*self._node_numbers(slice(None)))
        fields = self._fields(shot_side).reshape(len(weights), len(self.sources), 2, count)
        fields *= weights[:, None, None]
        order = np.lexsort((places.real, np.floor(places.imag / (2 * sea.spacing))))
        traces = Rows(_pairs(places[order])), Rows(order // self.receivers.shape[1])
        ordered = aligned_zeros(len(places), 2, count)
        fading = np.outer(self.radii, [_UNTAPERED, 1]).astype(np.float32)
        apertures = np.hstack([_pairs(self.sources), _pairs(self.shifts), fading])
        arguments = Rows(ordered), *traces, nodes, fields, apertures
        _kernels.surface_sum(*arguments, *receiver_side.donors(sea), work=2.0 * ordered.size * len(weights))
        return np.asarray(ordered[np.argsort(order)]).reshape(*self.receivers.shape, 2, count)


@dataclass(frozen=True)
class SurfaceSum:
    """The sum for a survey whose `donors` lie over this `horizon`. A piece may take `room` bytes."""

    sea: Sea
    donors: Donors
    horizon: Horizon
    room: float

    def _bytes(self, piece: Piece, sums: int) -> float:
        """A bin has a donor of its own about once in six, in the densest surveys."""
        spectrum, ends = 8 * self.sea.band.count, piece.ends()
        if not ends:
            return 0.0
        shot_bins, receiver_bins = (np.prod(self.sea.bins.grid(*boxes)[2], dtype=float) for boxes in ends)
        lookups = (shot_bins + receiver_bins) * _BIN_BYTES + (shot_bins + sums * receiver_bins) * spectrum / 12
        span = (ends[1][0].high - ends[1][0].low) / self.sea.spacing
        return float(lookups + (sums * piece.receivers.size + span.real * span.imag * len(piece.sources)) * spectrum)

    def _pieces(self, piece: Piece, traces: Array, sums: int) -> Iterator[tuple[Array, Piece]]:
        """Yield pieces that fit in memory, each with its `traces`.

        A larger one is halved, by its receivers or nodes.
        """
        if not (ends := piece.ends()):
            return
        nodes, along = ends[1][0], piece.receivers.real.mean(axis=0)
        strip = range(round(nodes.low.real / self.sea.spacing), round(nodes.high.real / self.sea.spacing) + 1)
        shortest, spread = 4 * _RIM, np.ptp(along) / self.sea.spacing
        if self._bytes(piece, sums) <= self.room or max(spread, len(strip)) <= shortest:
            yield traces, piece
        elif spread >= len(strip) / 2 and spread > shortest:
            for half in np.array_split(np.argsort(along, kind="stable"), 2):
                yield from self._pieces(replace(piece, receivers=piece.receivers[:, half]), traces[half], sums)
        else:
            for nodes_half in (strip[: len(strip) // 2], strip[len(strip) // 2 :]):
                yield from self._pieces(replace(piece, strip=nodes_half), traces, sums)

    def tasks(
        self, sources: Array, receivers: Array, primaries: Events, others: Sequence[Events]
    ) -> list[tuple[Array, Callable[[], Callable[[], Array | None]], float]]:
        """Return for each piece of these shots its traces, a call that reads its donors and gives its work, and its
        bytes.

        The shot's side is the `primaries`, and the receiver's side is the sum of the one or two `others`.
        """
        trail = (receivers - sources[:, None]).mean()
        frame = Frame(complex(sources.mean()), complex(-trail / abs(trail)) if abs(trail) else 1)
        vertical, gradient = self.horizon.at((3 * sources + receivers.mean(axis=1)) / 4)
        apertures = self.sea.aperture(vertical, gradient * np.conj(frame.heading))
        whole = Piece(self.sea, frame.local(sources), frame.local(receivers), *apertures, range(-(2**30), 2**30))

        def read(piece: Piece) -> Callable[[], Array | None]:
            sides = []
            for ends, sets in zip(piece.ends() or (), ([primaries], others), strict=True):
                if not (found := look_up(self.donors, self.horizon, self.sea.bins, frame, ends)):
                    return type(None)
                spectra = found[1].spectra([each.stores for each in sets])
                sides.append(Side(found[0], tuple(each.trips for each in sets), spectra))
            return functools.partial(piece.multiples, *sides)

        pieces = self._pieces(whole, np.arange(receivers.shape[1]), len(others))
        return [(traces, functools.partial(read, piece), self._bytes(piece, len(others))) for traces, piece in pieces]
