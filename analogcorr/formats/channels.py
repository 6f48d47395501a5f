"""Which of a file's channels make the one signal that is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.errors import InputError, listed
from analogcorr.common.text import counted


@dataclass(frozen=True)
class Wanted:
    """What the user said of a file's signal.

    iq: real channels are pairs of I and Q. channel: counts from 0, and counts pairs if they are.
    is_code: the file is the one given to --code. It has a flag of its own for its channel, and
    since --iq describes the recording, the code follows it only where its channels pair up.
    """

    iq: bool = False
    channel: int | None = None
    is_code: bool = False

    @property
    def flag(self) -> str:
        """The option that chooses the channel."""
        return "--code-channel" if self.is_code else "--channel"

    def pairs(self, count: int) -> bool:
        """Whether `count` real channels are to be taken as pairs of I and Q."""
        if not self.iq or count < 2:
            return False
        if self.is_code:
            return count % 2 == 0 and (count > 2 or self.channel is None)
        if count % 2:
            raise InputError(
                f"it has {count} channels, so they are not pairs of I and Q; leave out --iq, and "
                "choose one with --channel"
            )
        return True

    def choose(self, count: int, *, may_pair: bool, names: Sequence[str] = ()) -> tuple[int, ...]:
        """The number of the wanted channel among `count`, or those of its I and its Q.

        may_pair: whether the channels are real, and so could be halves of complex ones.
        """
        width = 2 if may_pair and self.pairs(count) else 1
        choices, kind = count // width, "I/Q channel" if width == 2 else "channel"
        span = "0" if choices == 1 else f"0 {'or' if choices == 2 else 'to'} {choices - 1}"
        if any(names):
            named = [" and ".join(names[k : k + width]) for k in range(0, count, width)]
            span = listed((f"{k} for {name[:60]}" for k, name in enumerate(named)), 20)
        if self.channel is None and choices > 1:
            advice = f"choose one with {self.flag} {span}"
            if may_pair and count == 2:
                advice += ", or add --iq if they are I and Q"
            if self.is_code:
                advice += ", or save one alone"
            raise InputError(f"it has several {kind}s ({choices:,}); {advice}")
        channel = self.channel or 0
        if not 0 <= channel < choices:
            raise InputError(
                f"it has {counted(choices, kind)}, counted from 0, so there is no {self.flag} "
                f"{channel}; give {span}"
            )
        return tuple(range(channel * width, (channel + 1) * width))
