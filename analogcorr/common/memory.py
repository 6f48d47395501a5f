"""Keeping freed memory for the next array in any thread, and sparing the garbage collector work."""

import gc
from functools import cache

# Just under the most that glibc adapts to.
_BLOCK_BYTES = 30 * 2**20
# glibc's M_ARENA_MAX.
_MOST_HEAPS_OPTION = -8

_is_starting = False


@cache
def keep_freed_memory() -> None:
    """Make the C library keep some tens of megabytes of freed memory, for later arrays to use.

    At first glibc hands every large block back to the system, and taking its pages again costs as
    much as the arithmetic on them. Its limits rise to the size of the largest block that has been
    freed, so this frees one. The block is never touched, and with any other library nothing
    happens.
    """
    bytes(_BLOCK_BYTES)


def share_one_heap() -> None:
    """Make the threads that start from here on take their memory from one heap.

    glibc gives each thread a heap of its own, and each keeps what it has freed. That adds a quarter
    to a study's memory, and gains nothing, since threads allocate under the interpreter's lock.
    Only a program may call this, and never a library.
    """
    import ctypes  # `--help` does not need it.

    set_option = getattr(ctypes.CDLL(None), "mallopt", None)
    if set_option:
        set_option(_MOST_HEAPS_OPTION, 1)


def begin_start_up() -> None:
    """Collect no garbage until `end_start_up`. Imports make many objects, and all of them stay.

    Only a program may call this, and never a library.
    """
    global _is_starting
    _is_starting = True
    gc.disable()


def end_start_up() -> None:
    """After `begin_start_up`, collect garbage again, but only among the objects yet to be made.
    The program's threads then share one heap."""
    global _is_starting
    if _is_starting:
        _is_starting = False
        gc.freeze()
        gc.enable()
        share_one_heap()
