"""What ngspice says about a deck, pointed at the line of the user's that it concerns."""

import re
from collections.abc import Collection, Iterable, Sequence

from analogcorr.common.errors import listed, shown
from analogcorr.spice.compact import is_compact
from analogcorr.spice.hierarchy import model_name, model_type, without_bin
from analogcorr.spice.statements import Card

# Reports on the solver's progress, and remarks that every sound netlist of some kind draws.
_ROUTINE = re.compile(
    r"gmin|source stepping|singular matrix|supplies reduced|circuit:|reference value|^using "
    r"|doing analysis|no\. of data rows|^note: (?!.*ignored)|p[ds] = \S+ is less than w"
    r"|model issue on line|version not specified|setting version|parameter \(version\)"
    r"|selected for version|ik[kr] too small"
    r"|only marginally supported|out of range for|^in line b"
    r"|limiting function received nan|improve your heat sink|will be shown only once",
    re.IGNORECASE,
)
_MODEL_HEAD = re.compile(r"\.model (\S+)|checking parameters .* model (\S+)", re.IGNORECASE)
_UNKNOWN_PARAMETER = re.compile(r"unrecognized parameter \((.*)\)")
_NO_MODULE = re.compile(
    r"unknown (model|device) type|unable to find definition of model|incorrect model type", re.I
)
_MOST_WARNINGS = 8


def _model(name: str, cards: Sequence[Card]) -> Card | None:
    name = name.lower().rpartition(":")[2]
    models = (card for card in cards if card.keyword == ".model")
    return next((c for c in models if name in (model_name(c), without_bin(model_name(c)))), None)


def relay(
    lines: Iterable[str], cards: Sequence[Card], loaded: Collection[str], trusted: set[str]
) -> list[str]:
    """ngspice's warnings, less those about the models in `trusted` files.

    loaded: ngspice's names for the models, which hold the path of the instance that they are in.
    """
    remarks: dict[Card | None, dict[str, None]] = {}
    about = None
    for line in lines:
        if not line:
            about = None
        elif head := _MODEL_HEAD.match(line):
            # The line that ngspice echoes may be cut short within the name.
            name = (head[1] or head[2]).lower()
            longer = [n for n in loaded if n.startswith(name)] if f"{name} ..." in line else []
            found = filter(None, (_model(n, cards) for n in longer or [name]))
            about = min(found, key=lambda card: card.file in trusted, default=None)
        elif not _ROUTINE.search(line):
            remarks.setdefault(about, {})[re.sub(r"(?i)^warning\W+", "", line)] = None
    notes = []
    for card, said in remarks.items():
        if card is None:
            notes += [f"ngspice warns: {line}" for line in said]
        elif card.file not in trusted:
            unread = {line: m[1] for line in said if (m := _UNKNOWN_PARAMETER.match(line))}
            parts = [f"unrecognized parameter ({listed(unread.values())}) - ignored"] * bool(unread)
            text = "; ".join([*parts, *(line for line in said if line not in unread)][:4])
            notes.append(f"{card.where}: ngspice warns about the model {model_name(card)}: {text}")
    if len(notes) > _MOST_WARNINGS:
        rest = len(notes) - _MOST_WARNINGS
        notes[_MOST_WARNINGS:] = [f"ngspice has {rest} more warnings; the exported deck shows them"]
    return notes


def _undefined(reason: str, cards: Sequence[Card], library: set[str]) -> str | None:
    missing = re.search(r"(?:undefined parameter \[|no such \w+ ')(\w+)", reason, re.IGNORECASE)
    if not missing:
        return None
    word = re.compile(rf"(?<![\w.]){missing[1]}\b(?!\s*=[^=])", re.IGNORECASE)
    users = [card for card in cards if word.search(card.text.partition(" ")[2])]
    # A node may bear the same name, so a mention inside an expression counts first.
    users.sort(key=lambda c: (not word.search(re.sub(r"^[^={']*", "", c.text)), c.file in library))
    if not users:
        return None
    remedy = "add a .param line or correct it"
    if re.search(rf"(?<![\w.]){missing[1]} ?\(", users[0].text, re.IGNORECASE):
        remedy = "ngspice has no such function, so add a .func line or correct it"
    if users[0].file in library:
        remedy = "give it under [parameters] in the process file, or include the file that does"
    return f"{users[0].where}: {missing[1]} is not defined; {remedy}"


def _unusable_model(reason: str, cards: Sequence[Card]) -> str | None:
    if "could not find a valid modelname" not in reason:
        return None
    line = next((part.split() for part in reason.split("|") if part.strip()[:2] == "m."), [])
    if not (model := next(filter(None, (_model(word, cards) for word in line[5:6])), None)):
        return None
    name = model_name(model)
    if name != without_bin(name):
        sizes = " ".join(re.findall(r"\b[wl]= ?\S+", " ".join(line))).replace("= ", "=")
        return (
            f"{model.where}: no bin of the model {without_bin(name)} covers {sizes}; choose "
            "another size, or set wnflag = true in the process file to go by one finger's width"
        )
    level = model.values.get("level", "1").split()[0]
    return (
        f"{model.where}: this ngspice has no {model_type(model)} model of level {level}, which "
        f"{name} asks for; use a card of another level, such as BSIM3 (49) or BSIM4 (54)"
    )


def _lacking_module(reason: str, cards: Sequence[Card]) -> str | None:
    models = [card for card in cards if card.keyword == ".model" and is_compact(card)]
    code_models = {card.words[-1] for card in cards if card.letter == "a"}
    models = [card for card in models if model_name(card) not in code_models]
    if not models or not _NO_MODULE.search(reason):
        return None
    model = max(models, key=lambda card: f"{model_name(card)} " in reason.lower())
    return (
        f"{model.where}: {model_name(model)} is of the type {model_type(model)}, which neither "
        "ngspice nor a loaded module defines. Correct it; or for a Verilog-A model, name its file "
        "under verilog_a or osdi in a process file; or for IHP's devices, add --process sg13g2"
    )


def blame(reason: str, cards: Sequence[Card], deck: str, library: set[str], path: str) -> str:
    """Why ngspice refused `deck`, with the file and the line where they can be told."""
    known = _undefined(reason, cards, library) or _lacking_module(reason, cards)
    if known := known or _unusable_model(reason, cards):
        return known
    lines = deck.split("\n")
    numbers = re.findall(r"(?:internal )?line (?:no\. )?(\d+)", reason, re.IGNORECASE)
    quoted = {lines[int(n) - 1] for n in numbers if int(n) <= len(lines)}
    cards = sorted((c for c in cards if c.file[0] != "<"), key=lambda card: card.file in library)
    if fragment := re.search(r"expression err: ([^|]+) \|", reason, re.IGNORECASE):
        quoted |= {card.text for card in cards if fragment[1] in card.text}
    words = set(re.split(r"[\s.|]+", reason.lower()))
    suspects = [card for card in cards if card.keyword in words and card.text in quoted]
    suspects += [card for card in cards if card.text in quoted]
    suspects += [card for card in cards if card.keyword in words]
    if not suspects:
        return f"{path}: ngspice refuses the netlist. It says: {reason}"
    card = suspects[0]
    return f"{card.where}: ngspice refuses {shown(card.written, 80)}. It says: {reason}"
