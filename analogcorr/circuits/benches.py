"""Lines that the test benches of several kinds of cell share."""

from collections.abc import Iterable, Sequence

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.spice.listing import CELL_INSTANCE
from analogcorr.spice.names import MARK, is_plain

_PAIRS_ON_A_LINE = 6
_METER = f"{MARK}meter"


def _continuation_lines(pairs: Sequence[str]) -> list[str]:
    """Spread the pairs of a `pwl(` over continuation lines, and close its bracket."""
    starts = range(0, len(pairs), _PAIRS_ON_A_LINE)
    lines = ["+ " + "".join(pairs[start : start + _PAIRS_ON_A_LINE]) for start in starts]
    return [*lines, "+ )"]


def lookup_source(start: str, argument: str, values: Array) -> list[str]:
    """The lines of a behavioural source that equals `values[k]` where `argument` is k.

    `start` is the text before its formula, such as `bx x 0 v=`.
    """
    # The last value is repeated, so that the source stays level beyond it.
    entries = np.append(values, values[-1])
    # The inside of a level stretch says nothing.
    changes = entries[1:] != entries[:-1]
    (kept,) = np.nonzero(np.concatenate([[True], changes[:-1] | changes[1:], [True]]))
    # A staircase has thousands of steps on few levels, so each level is formatted once.
    levels, level_of_pair = np.unique(entries[kept], return_inverse=True)
    texts = [f"{level:.9g}" for level in levels.tolist()]
    steps = zip(kept.tolist(), level_of_pair.tolist(), strict=True)
    pairs = [f",{index},{texts[level]}" for index, level in steps]
    return [f"{start}pwl({argument}", *_continuation_lines(pairs)]


def pwl_source(start: str, times: Array, values: Array) -> list[str]:
    """The lines of an independent source that joins `values` at `times` by straight lines.

    `start` is the source's name and nodes.
    """
    pairs = [f" {time:.12g} {value:.9g}" for time, value in zip(times, values, strict=True)]
    return [f"{start} pwl(", *_continuation_lines(pairs)]


def voltmeters(nodes: Iterable[str], label: str = "") -> tuple[dict[str, str], list[str]]:
    """Return ngspice's vector for the voltage of each node, and the bench lines that those need.

    A node whose name ngspice's commands would misread is copied to a plain one by a controlled
    source. `label` keeps the names of those apart from the ones of another call.
    """
    vectors, lines = {}, []
    for index, node in enumerate(dict.fromkeys(nodes)):
        if is_plain(node):
            vectors[node] = f"v({node})"
        else:
            meter = f"{_METER}{label}{index}"
            vectors[node] = f"v({meter})"
            lines.append(f"e{meter} {meter} 0 {node} 0 1")
    return vectors, lines


def in_lane(text: str, lane: int) -> str:
    """Rewrite a vector, a target or a meter's line of a single cell for the copy `xlane<lane>` in
    an array. Each copy has inputs of its own, such as `x3` and `y3`."""
    if text in ("v(x)", "v(y)"):
        return f"{text[:-1]}{lane})"
    return text.replace(f"{CELL_INSTANCE}.", f"xlane{lane}.").replace(_METER, f"{_METER}{lane}_")


def timed_source(start: str, times: Array, values: Array) -> list[str]:
    """The lines of a behavioural source that joins `values` at the rising `times` by straight
    lines.

    Unlike those of a `pwl_source`, its corners do not shorten a transient's steps. `start` is the
    text before its formula.
    """
    # The ends are repeated, so that the source stays level beyond them.
    length_s = times[-1] - times[0] or 1.0
    times, values = (
        np.r_[times[0] - length_s, times, times[-1] + length_s],
        np.pad(values, 1, "edge"),
    )
    is_level = (values[1:-1] == values[:-2]) & (values[1:-1] == values[2:])
    is_kept = np.r_[True, ~is_level, True]
    kept = zip(times[is_kept].tolist(), values[is_kept].tolist(), strict=True)
    return [
        f"{start}pwl(time",
        *_continuation_lines([f",{time:.9g},{value:.7g}" for time, value in kept]),
    ]
