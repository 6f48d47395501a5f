"""What the table of options is made of: an `Option`, and the `OptionSet` of one command."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any, Self, TypeAlias

from analogcorr.common.errors import require_choice
from analogcorr.common.spelling import flag_of

# Takes a user's value and the option's keyword. Returns the checked value, or raises InputError.
Parser: TypeAlias = Callable[[Any, str], Any]


class FlagForm(Enum):
    """How an option is typed on the command line."""

    VALUE = auto()  # --temp 85
    SWITCH = auto()  # --noise
    REPEATED = auto()  # --out a.html --out a.csv
    SELECTION = auto()  # --where temp=27 --where die=1,2
    NONE = auto()  # Only Python has it.


class Sweepable(Enum):
    """Whether an option can be an axis of a sweep, and who sets its value."""

    NO = auto()
    CHOICE = auto()  # The designer picks one value, so a sweep looks for the best.
    CONDITION = auto()  # The chip meets every value, so a spec must hold at all of them.


@dataclass(frozen=True)
class Option:
    """One option, as a keyword in Python and as a flag on the command line.

    Attributes
    ----------
    keyword
        The name in Python.
    help
        One sentence for both `--help` and the docstrings, to which the unit, the choices and the
        default are added. It refers to another option as `{keyword}`.
    details
        Further sentences, for the docstrings alone.
    annotation
        The source text of its type in Python, without `choices` and without None.
    choices
        The words that it accepts, which make a `Literal` type.
    parser
        Checks and converts a value. An option without one is checked against its `choices`, or
        else by the analysis that uses it, together with the options that it depends on.
    default
        The value that applies if it is left out; None if there is none, or if it depends on others.
    default_text
        The default in words, where no single value states it.
    unit
        The unit of a plain number.
    flag
        The flags, if they are not simply the keyword with hyphens.
    metavar
        What stands for the value in `--help`.
    form
        How the flag is typed.
    flag_required
        Whether the command line must give it.
    has_keyword
        Whether the function of a command takes it. If not, the command line uses it up itself.
    sweepable
        Whether it can be an axis of a sweep.
    needs_circuit
        Whether it applies to a simulated cell alone, and is refused for a fixed curve.
    recorded_if_given
        Whether a result's settings leave it out unless the user gave it.
    """

    keyword: str
    help: str
    _: KW_ONLY
    details: str = ""
    annotation: str = ""
    choices: tuple[str, ...] = ()
    parser: Parser | None = None
    default: Any = None
    default_text: str = ""
    unit: str = ""
    flag: tuple[str, ...] = ()
    metavar: str = ""
    form: FlagForm = FlagForm.VALUE
    flag_required: bool = False
    has_keyword: bool = True
    sweepable: Sweepable = Sweepable.NO
    needs_circuit: bool = False
    recorded_if_given: bool = False

    @property
    def flags(self) -> tuple[str, ...]:
        """The option's spellings on the command line, such as `-p` and `--param`."""
        return self.flag or (flag_of(self.keyword),)

    def parse(self, value: object) -> Any:
        """Check a user's value, and return it in the form that the analyses use."""
        if self.parser is not None:
            return self.parser(value, self.keyword)
        if self.choices:
            return require_choice(self.keyword, value, self.choices)
        return value


@dataclass(frozen=True)
class OptionSet:
    """The options of one command and of its function. Index it by keyword for one of them.

    Attributes
    ----------
    applicable
        The options that bear on the result, in the order in which help lists them.
    inapplicable
        Shared keywords that the function also accepts, but ignores or refuses with a reason.
    """

    applicable: tuple[Option, ...]
    inapplicable: tuple[Option, ...] = ()

    @classmethod
    def of(
        cls,
        *entries: Option | Iterable[Option],
        without: Collection[str] = (),
        also_accepts: Iterable[Option] = (),
    ) -> Self:
        """Gather options and groups of options into a set.

        A later entry takes the place of an earlier one with the same keyword, which is how a
        command gives a shared option its own default or wording. The keywords in `without` are
        left out, and whatever else `also_accepts` holds becomes `inapplicable`.
        """
        by_keyword: dict[str, Option] = {}
        for entry in entries:
            group = [entry] if isinstance(entry, Option) else entry
            by_keyword.update({option.keyword: option for option in group})
        for keyword in without:
            del by_keyword[keyword]
        inapplicable = (option for option in also_accepts if option.keyword not in by_keyword)
        return cls(tuple(by_keyword.values()), tuple(inapplicable))

    def __getitem__(self, keyword: str) -> Option:
        for option in (*self.applicable, *self.inapplicable):
            if option.keyword == keyword:
                return option
        raise KeyError(keyword)

    @property
    def keywords(self) -> tuple[str, ...]:
        """The name of every parameter of the function."""
        options = (*self.applicable, *self.inapplicable)
        return tuple(option.keyword for option in options if option.has_keyword)
