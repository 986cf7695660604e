"""The loops by which threads share one kernel call. `team` describes the board."""

from pegleg._core.checks import Array
from pegleg._core.native import atomic_add, atomic_read, atomic_swap, exact, give_way, invoke, kernel

ENTRY, SLOTS, FIRST, COUNT, PARTS = range(5)
UNCLAIMED, UNFINISHED, SEATS = 16, 32, 48  # each on a cache line of its own
#: Empty looks at the board, about half a microsecond each, before a helper goes to sleep.
PATIENCE = 50_000


@exact  # or the calls that it makes would inherit its mode
@kernel
def attend(board: Array, recall: Array, seat: int) -> None:
    """Seat 0 posts the call and returns when it is done. The others stay for further calls."""
    if seat == 0:
        atomic_swap(board, UNFINISHED, board[PARTS])
        atomic_swap(board, UNCLAIMED, board[PARTS])
    idle = 0
    while (idle < PATIENCE and not atomic_read(recall, 0)) if seat else atomic_read(board, UNFINISHED) > 0:
        # The call cannot change while a part is held, so it is read only after the claim.
        left = atomic_add(board, UNCLAIMED, -1) if atomic_read(board, UNCLAIMED) > 0 else 0
        if left > 0:
            first, count, parts = board[FIRST], board[COUNT], board[PARTS]
            part = parts - left
            invoke(board[ENTRY], board[SLOTS], first + count * part // parts, first + count * (part + 1) // parts, seat)
            atomic_add(board, UNFINISHED, -1)
            idle = 0
        else:
            give_way()
            idle += 1
    atomic_swap(board, SEATS + seat, 0)
