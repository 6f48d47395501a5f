"""Lines that the test benches of several kinds of cell share."""

from collections.abc import Iterable, Sequence

from analogcorr.common.arrays import Array
from analogcorr.spice.listing import TOP
from analogcorr.spice.names import MARK, is_plain

_PAIRS_ON_A_LINE = 6
_METER = f"{MARK}meter"


def _continued(pairs: Sequence[str]) -> list[str]:
    step = _PAIRS_ON_A_LINE
    return [*("+ " + "".join(pairs[k : k + step]) for k in range(0, len(pairs), step)), "+ )"]


def lookup(start: str, argument: str, values: Array) -> list[str]:
    """A behavioural source that begins with `start` and is `values[k]` where `argument` is k."""
    entries = [*values.tolist(), float(values[-1])]
    # The inside of a level stretch says nothing.
    pairs = [
        f",{k},{value:.9g}"
        for k, value in enumerate(entries)
        if k in (0, len(values)) or not entries[k - 1] == value == entries[k + 1]
    ]
    return [f"{start}pwl({argument}", *_continued(pairs)]


def waveform(start: str, times: Array, values: Array) -> list[str]:
    """An independent source that begins with `start`, and joins these corners."""
    pairs = [f" {time:.12g} {value:.9g}" for time, value in zip(times, values, strict=True)]
    return [f"{start} pwl(", *_continued(pairs)]


def voltmeters(nodes: Iterable[str], label: str = "") -> tuple[dict[str, str], list[str]]:
    """ngspice's vector for each node, and the bench's lines that those need: a node with an odd
    name is read through a source of our own."""
    nodes = dict.fromkeys(nodes)
    odd = {node: f"{_METER}{label}{k}" for k, node in enumerate(nodes) if not is_plain(node)}
    vectors = {node: f"v({odd.get(node, node)})" for node in nodes}
    return vectors, [f"e{meter} {meter} 0 {node} 0 1" for node, meter in odd.items()]


def in_lane(text: str, lane: int) -> str:
    """A vector, a target or a meter of the one cell, for the copy `xlane<lane>` of an array. Each
    copy has inputs of its own."""
    if text in ("v(x)", "v(y)"):
        return f"{text[:-1]}{lane})"
    return text.replace(f"{TOP}.", f"xlane{lane}.").replace(_METER, f"{_METER}{lane}_")
