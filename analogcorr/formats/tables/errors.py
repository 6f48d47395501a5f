"""The error for a file that can be read in more than one way."""

from analogcorr.common.errors import InputError


class AmbiguousFileError(InputError):
    """A file can be read in several ways, and the message names the option that settles it.

    Some files, such as that of a code, have no such option. Their readers raise `without_option`
    instead, a message that says how to edit the file.
    """

    def __init__(self, fault: str, *, by_option: str, by_editing: str) -> None:
        super().__init__(f"{fault}; {by_option}")
        self.without_option = f"{fault}; {by_editing}"
