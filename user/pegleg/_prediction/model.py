"""What every predictor takes and gives."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.estimates import Estimate
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Store
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._preprocessing.clean_copy import CleanCopy


@dataclass(frozen=True)
class PredictionFindings:
    """`rejections` lists the shots from which nothing is removed, by the reason."""

    rejections: Mapping[str, Array] = field(default_factory=dict)
    #: Of the source and the receivers; 0 stands for deghosted data.
    towing_depths: Estimate[tuple[float, float]] | None = None
    inverse_source: InverseSourceFilter | None = None
    #: The water bottom's dip across the line, in degrees, if the multiples showed one.
    cross_dip: float | None = None


def by_reason(reasons: Sequence[str | None]) -> dict[str, Array]:
    """The `rejections`, given the reason for each shot, or None."""
    return {reason: np.flatnonzero([each == reason for each in reasons]) for reason in set(reasons) if reason}


@dataclass(frozen=True)
class Prediction:
    """A model of the multiples of a whole clean copy, on its traces, which is `valid` on some (shots, rows).

    It is kept in whatever form suits the predictor. `read` fetches some shots of that, and returns the rest of the work
    as a call that can be sent to a worker. That takes `working_bytes` for a sample, beyond its result.
    """

    valid: Array
    read: Callable[[slice], Callable[[], MultipleModel]]
    findings: PredictionFindings
    #: Whether it has the wavelet and the amplitudes of the multiples, rather than their times alone.
    is_matched: bool = True
    working_bytes: float = 0.0
    #: As `read`, where the multiples alone cost much less than the whole model.
    read_multiples: Callable[[slice], Callable[[], MultipleModel]] | None = None

    def multiples(self, shots: slice) -> Callable[[], MultipleModel]:
        """As `part`, for a caller that needs only the multiples."""
        return functools.partial(_where_valid, (self.read_multiples or self.read)(shots), self.valid[shots])

    def part(self, shots: slice) -> Callable[[], MultipleModel]:
        """As `read`, with zeros where the model is not valid."""
        return functools.partial(_where_valid, self.read(shots), self.valid[shots])

    def window(self, shots: slice) -> "Prediction":
        """Of some successive shots."""
        numbers = range(len(self.valid))[shots]
        alone = self.read_multiples and functools.partial(_read_within, self.read_multiples, numbers)
        read = functools.partial(_read_within, self.read, numbers)
        return replace(self, valid=self.valid[shots], read=read, read_multiples=alone)


def _read_within(
    read: Callable[[slice], Callable[[], MultipleModel]], window: range, shots: slice
) -> Callable[[], MultipleModel]:
    return read(slice(window[shots].start, window[shots].stop))


def _where_valid(read: Callable[[], MultipleModel], valid: Array) -> MultipleModel:
    return read().only(valid)


def read_stored(as_model: Callable[[Array], MultipleModel], store: Store, shots: slice) -> Callable[[], MultipleModel]:
    """The `read` of a prediction that is kept as traces."""
    return functools.partial(as_model, store[shots])


def _zeros(shape: tuple[int, ...], shots: slice) -> Callable[[], MultipleModel]:
    return functools.partial(MultipleModel, np.zeros((len(range(shape[0])[shots]), *shape[1:]), np.float32))


def nothing_predicted(clean: CleanCopy, findings: PredictionFindings) -> Prediction:
    """A model that is valid nowhere."""
    shape = *clean.offsets.shape, clean.time.n
    return Prediction(np.zeros(shape[:2], bool), functools.partial(_zeros, shape), findings)


@dataclass(frozen=True)
class PredictorCost:
    """For a whole line."""

    nanoseconds: float
    scratch_bytes: float


class Predictor(Protocol):
    def cost(self, schedule: Schedule) -> PredictorCost:
        """What it expects to take, as far as that is known before the line is cleaned."""

    def predict(self, clean: CleanCopy, surface: SeaSurface, schedule: Schedule) -> Prediction:
        """Predict the multiples of a calibrated copy that has some live traces."""
