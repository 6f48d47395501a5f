"""Keeping freed memory for the next array."""

from functools import cache

# Just under the most that glibc adapts to.
_BLOCK_BYTES = 30 * 2**20


@cache
def keep_freed_memory() -> None:
    """Make the C library keep some tens of megabytes of freed memory, for later arrays to use.

    At first glibc hands every large block back to the system, and taking its pages again costs as
    much as the arithmetic on them. Its limits rise to the size of the largest block that has been
    freed, so this frees one. The block is never touched, and with any other library nothing
    happens.
    """
    bytes(_BLOCK_BYTES)
