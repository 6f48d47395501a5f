"""The error for a file that can be read in more than one way."""

from analogcorr.common.errors import InputError


class ChoiceError(InputError):
    """An option would settle how to read the file, and the message names it.

    `without_option` is the message for a file that has no such option, as a code's has not.
    """

    def __init__(self, fault: str, *, by_option: str, by_editing: str) -> None:
        super().__init__(f"{fault}; {by_option}")
        self.without_option = f"{fault}; {by_editing}"
