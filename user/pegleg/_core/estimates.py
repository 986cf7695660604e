"""A value that was found about the data, with where it came from."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar, get_args

Value = TypeVar("Value")
#: A `usual` value stands where neither the user, the headers nor the data give one.
Origin = Literal["given", "headers", "fitted", "usual"]
ORIGINS = get_args(Origin)


@dataclass(frozen=True)
class Estimate(Generic[Value]):
    """`margin_db` says how well the data determine a fitted value: by how much it beat the best other trial."""

    value: Value
    origin: Origin
    margin_db: float | None = None
