"""What ngspice says about a deck, pointed at the line of the user's that it concerns."""

import re
from collections.abc import Collection, Iterable, Sequence

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names, quote
from analogcorr.common.spelling import option
from analogcorr.spice.compact import is_compact
from analogcorr.spice.hierarchy import model_name, model_type, without_bin
from analogcorr.spice.statements import Card

_MAX_WARNINGS = 8
_MAX_REMARKS_PER_MODEL = 4

# A report on the solver's progress, or a remark that every sound netlist of some kind draws:
# `Note: Starting dynamic gmin stepping`, `Warning: Pd = 0 is less than W`.
_ROUTINE = re.compile(
    r"gmin|source stepping|singular matrix|supplies reduced|circuit:|reference value|^using "
    r"|doing analysis|no\. of data rows|^note: (?!.*ignored)|p[ds] = \S+ is less than w"
    r"|model issue on line|version not specified|setting version|parameter \(version\)"
    r"|selected for version|ik[kr] too small"
    r"|only marginally supported|out of range for|^in line b"
    r"|limiting function received nan|improve your heat sink|will be shown only once",
    re.IGNORECASE,
)
# The line that opens the remarks on one model: `.model nch nmos …`, or
# `Checking parameters for BSIM 4.8 model nch`.
_MODEL_HEADING = re.compile(r"\.model (\S+)|checking parameters .* model (\S+)", re.IGNORECASE)
# The word that opens a remark: `Warning: `.
_WARNING_PREFIX = re.compile(r"^warning\W+", re.IGNORECASE)
# A remark on one parameter of a model: `unrecognized parameter (foo) - ignored`.
_UNRECOGNIZED_PARAMETER = re.compile(r"unrecognized parameter \((.*)\)")

# An error about an unknown name: `Undefined parameter [gain]` or `no such function 'foo'`.
_UNDEFINED_NAME = re.compile(r"(?:undefined parameter \[|no such \w+ ')(\w+)", re.IGNORECASE)
# An error about a model whose module is not loaded: `Unknown model type psp103va`.
_UNKNOWN_MODEL_TYPE = re.compile(
    r"unknown (model|device) type|unable to find definition of model|incorrect model type", re.I
)
# A line of the deck in an error: `on line 12` or `Netlist line no. 12`.
_LINE_NUMBER = re.compile(r"(?:internal )?line (?:no\. )?(\d+)", re.IGNORECASE)
# The piece of a formula that ngspice could not parse: `Expression err: 2**} |`.
_BAD_EXPRESSION = re.compile(r"expression err: ([^|]+) \|", re.IGNORECASE)
# A transistor's width or length in an echoed line: `w= 2.0e-06`.
_SIZE = re.compile(r"\b[wl]= ?\S+")
# All of a statement before its first formula or value: the `r1 a b ` of `r1 a b {2*r}`.
_BEFORE_ARITHMETIC = re.compile(r"^[^={']*")


def _find_model(name: str, cards: Sequence[Card]) -> Card | None:
    """The `.model` card that ngspice calls `name`, which may have a path in front: `xa:nch`."""
    name = name.lower().rpartition(":")[2]
    for card in cards:
        if card.keyword == ".model" and name in (model_name(card), without_bin(model_name(card))):
            return card
    return None


def _model_of_heading(
    heading: re.Match[str], cards: Sequence[Card], loaded: Collection[str], trusted: set[str]
) -> Card | None:
    """The `.model` card that a match of `_MODEL_HEADING` names. Of several, a user's is chosen."""
    name = (heading[1] or heading[2]).lower()
    names = [name]
    if f"{name} ..." in heading.string:  # ngspice may have cut the line short within the name.
        names = [full_name for full_name in loaded if full_name.startswith(name)] or names
    matches = [_find_model(full_name, cards) for full_name in names]
    models = [card for card in matches if card is not None]
    return min(models, key=lambda card: card.file in trusted, default=None)


def _model_warning(model: Card, remarks: Iterable[str]) -> str:
    """One warning for all of ngspice's remarks on a model, with unrecognized parameters merged."""
    unrecognized, parts = [], []
    for remark in remarks:
        if parameter := _UNRECOGNIZED_PARAMETER.match(remark):
            unrecognized.append(parameter[1])
        else:
            parts.append(remark)
    if unrecognized:
        parts.insert(0, f"unrecognized parameter ({join_names(unrecognized)}) - ignored")
    text = "; ".join(parts[:_MAX_REMARKS_PER_MODEL])
    return f"{model.where}: ngspice warns about the model {model_name(model)}: {text}"


def ngspice_warnings(
    lines: Iterable[str], cards: Sequence[Card], loaded: Collection[str], trusted: set[str]
) -> list[Caveat]:
    """The warnings among ngspice's remarks on a deck, without routine ones and repetitions.

    lines: the remarks. An empty line ends those on one model.
    cards: the statements of the deck.
    loaded: ngspice's names for the models, which hold the path of the instance that they are in.
    trusted: the files whose models draw no warning.
    """
    # Each inner dict is a set that keeps its order. None stands for the deck as a whole.
    remarks_by_model: dict[Card | None, dict[str, None]] = {}
    current_model = None
    for line in lines:
        if not line:
            current_model = None
        elif heading := _MODEL_HEADING.match(line):
            current_model = _model_of_heading(heading, cards, loaded, trusted)
        elif not _ROUTINE.search(line):
            remarks_by_model.setdefault(current_model, {})[_WARNING_PREFIX.sub("", line)] = None

    texts = []
    for model, remarks in remarks_by_model.items():
        if model is None:
            texts += [f"ngspice warns: {remark}" for remark in remarks]
        elif model.file not in trusted:
            texts.append(_model_warning(model, remarks))
    if len(texts) > _MAX_WARNINGS:
        surplus = len(texts) - _MAX_WARNINGS
        texts = texts[:_MAX_WARNINGS]
        texts.append(f"ngspice has {surplus} more warnings; the exported deck shows them")
    return [Caveat("ngspice-warning", text) for text in texts]


def _explain_undefined_name(reason: str, cards: Sequence[Card], library: set[str]) -> str | None:
    """The message for a parameter or function that is not defined, or None if `reason` is not
    about one."""
    undefined = _UNDEFINED_NAME.search(reason)
    if not undefined:
        return None
    name = undefined[1]
    # The name where it is read, as in `{2*gain}`, and not where it is set, as in `gain=2`.
    use = re.compile(rf"(?<![\w.]){name}\b(?!\s*=[^=])", re.IGNORECASE)
    suspects = [card for card in cards if use.search(card.text.partition(" ")[2])]
    if not suspects:
        return None

    def unlikeliness(card: Card) -> tuple[bool, bool]:
        """A sort key that puts first the statement most likely to have caused the error."""
        # A node may bear the same name, so a use inside a formula comes first.
        in_formula = use.search(_BEFORE_ARITHMETIC.sub("", card.text))
        return not in_formula, card.file in library

    culprit = min(suspects, key=unlikeliness)
    is_called = re.search(rf"(?<![\w.]){name} ?\(", culprit.text, re.IGNORECASE)
    if culprit.file in library:
        remedy = "give it under [parameters] in the process file, or include the file that does"
    elif is_called:
        remedy = "ngspice has no such function, so add a .func line or correct it"
    else:
        remedy = "add a .param line or correct it"
    return f"{culprit.where}: {name} is not defined; {remedy}"


def _explain_unusable_model(reason: str, cards: Sequence[Card]) -> str | None:
    """The message for a MOS transistor whose size fits no bin, or whose level ngspice lacks; or
    None if `reason` is not about one."""
    if "could not find a valid modelname" not in reason:
        return None
    echoed_lines = [line for line in reason.split("|") if line.strip().startswith("m.")]
    words = echoed_lines[0].split() if echoed_lines else []
    model_index = 5  # After the transistor's name and its four nodes.
    model = _find_model(words[model_index], cards) if len(words) > model_index else None
    if model is None:
        return None
    name = model_name(model)
    if name != without_bin(name):
        sizes = " ".join(_SIZE.findall(" ".join(words))).replace("= ", "=")
        return (
            f"{model.where}: no bin of the model {without_bin(name)} covers {sizes}; choose "
            "another size, or set wnflag = true in the process file to go by one finger's width"
        )
    level = model.values.get("level", "1").split()[0]
    return (
        f"{model.where}: this ngspice has no {model_type(model)} model of level {level}, which "
        f"{name} asks for; use a card of another level, such as BSIM3 (49) or BSIM4 (54)"
    )


def _explain_missing_module(reason: str, cards: Sequence[Card]) -> str | None:
    """The message for a model of a type that nothing defines, or None if `reason` is not about
    one."""
    models = [card for card in cards if card.keyword == ".model" and is_compact(card)]
    code_model_names = {card.words[-1] for card in cards if card.letter == "a"}
    models = [card for card in models if model_name(card) not in code_model_names]
    if not models or not _UNKNOWN_MODEL_TYPE.search(reason):
        return None
    named_in_reason = [card for card in models if f"{model_name(card)} " in reason.lower()]
    model = named_in_reason[0] if named_in_reason else models[0]
    return (
        f"{model.where}: {model_name(model)} is of the type {model_type(model)}, which neither "
        "ngspice nor a loaded module defines. Correct it; or for a Verilog-A model, name its file "
        "under verilog_a or osdi in a process file; or for IHP's devices, add "
        f"{option('process', 'sg13g2')}"
    )


def _likeliest_card(
    reason: str, cards: Sequence[Card], deck: str, library: set[str]
) -> Card | None:
    """The statement that an error most likely concerns, or None if it gives no hint.

    The best hint is both the statement's line and its name, then its line, and then its name.
    The user's statements come before the process's.
    """
    cards = [card for card in cards if not card.is_generated]
    cards.sort(key=lambda card: card.file in library)
    deck_lines = deck.split("\n")
    line_numbers = [int(digits) for digits in _LINE_NUMBER.findall(reason)]
    cited_lines = {deck_lines[number - 1] for number in line_numbers if number <= len(deck_lines)}
    if fragment := _BAD_EXPRESSION.search(reason):
        cited_lines |= {card.text for card in cards if fragment[1] in card.text}
    words = set(re.split(r"[\s.|]+", reason.lower()))
    suspects = [card for card in cards if card.keyword in words and card.text in cited_lines]
    suspects += [card for card in cards if card.text in cited_lines]
    suspects += [card for card in cards if card.keyword in words]
    return suspects[0] if suspects else None


def explain_rejection(
    reason: str, cards: Sequence[Card], deck: str, library: set[str], path: str
) -> str:
    """The message for a deck that ngspice refused, with the file and the line if they can be told.

    reason: what ngspice said, its lines joined by `|`.
    cards: the statements of `deck` that may be at fault.
    library: the process's files.
    path: the cell's file, which is named if no statement can be.
    """
    explanation = (
        _explain_undefined_name(reason, cards, library)
        or _explain_missing_module(reason, cards)
        or _explain_unusable_model(reason, cards)
    )
    if explanation:
        return explanation
    card = _likeliest_card(reason, cards, deck, library)
    if card is None:
        return f"{path}: ngspice refuses the netlist. It says: {reason}"
    return f"{card.where}: ngspice refuses {quote(card.written, 80)}. It says: {reason}"
