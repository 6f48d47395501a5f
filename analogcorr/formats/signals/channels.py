"""Which of a file's channels make the one signal that the user wants."""

from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.errors import InputError, join_names
from analogcorr.common.spelling import option, spelled
from analogcorr.common.text import count_noun


def _list_choices(count: int, names: Sequence[str], width: int) -> str:
    """The `count` channels to choose from, for a message: `0 or 1`, or `0 for I and Q, 1 for …`.

    `names` are those of the file's channels, if it has any, and `width` of them make one choice.
    """
    if any(names):
        starts = range(0, len(names), width)
        joined = [" and ".join(names[start : start + width]) for start in starts]
        return join_names((f"{number} for {name[:60]}" for number, name in enumerate(joined)), 20)
    if count == 1:
        return "0"
    return "0 or 1" if count == 2 else f"0 to {count - 1}"


@dataclass(frozen=True, kw_only=True)
class ChannelChoice:
    """What the user said about which signal of a file to take.

    Attributes:
        iq: Whether real channels are pairs of I and Q.
        channel: The channel, counted from 0. Where channels are paired it counts the pairs.
        is_code: Whether the file is the code, and not the recording. The code has an option of its
            own for its channel. Since `iq` describes the recording, the code follows it only where
            its channels pair up.
    """

    iq: bool = False
    channel: int | None = None
    is_code: bool = False

    def _pairs_up(self, count: int) -> bool:
        """Whether `count` real channels are to be taken as pairs of I and Q."""
        if not self.iq or count < 2:
            return False
        if self.is_code:
            return count % 2 == 0 and (count > 2 or self.channel is None)
        if count % 2:
            raise InputError(
                f"it has {count} channels, so they are not pairs of I and Q; leave out "
                f"{option('iq', True)}, and choose one with {option('channel')}"
            )
        return True

    def pick(self, count: int, *, are_real: bool, names: Sequence[str] = ()) -> tuple[int, ...]:
        """The index of the chosen channel among `count`, or the indices of its I and its Q.

        Only channels that `are_real` can be halves of complex ones. Their `names` serve messages.
        """
        width = 2 if are_real and self._pairs_up(count) else 1
        choice_count = count // width
        noun = "I/Q channel" if width == 2 else "channel"
        keyword = "code_channel" if self.is_code else "channel"
        choices = _list_choices(choice_count, names, width)
        if self.channel is None and choice_count > 1:
            assignment = spelled(command_line=f"{option(keyword)} ", python=f"{keyword}=")
            advice = f"choose one with {assignment}{choices}"
            if are_real and count == 2:
                advice += f", or add {option('iq', True)} if they are I and Q"
            if self.is_code:
                advice += ", or save one alone"
            raise InputError(f"it has several {noun}s ({choice_count:,}); {advice}")
        channel = self.channel or 0
        if not 0 <= channel < choice_count:
            raise InputError(
                f"it has {count_noun(choice_count, noun)}, counted from 0, so there is no "
                f"{option(keyword, channel)}; give {choices}"
            )
        return tuple(range(channel * width, (channel + 1) * width))
