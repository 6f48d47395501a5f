"""One xschem schematic that is being written, and the symbols that it needs."""

from collections.abc import Iterable, Mapping

from analogcorr.analyses.export.flat.elements import GROUND, SUPPLY, FlatElement
from analogcorr.analyses.export.flat.naming import UniqueNames
from analogcorr.analyses.export.xschem import syntax
from analogcorr.analyses.export.xschem.symbols import FIXED_SYMBOLS, symbol_of
from analogcorr.analyses.export.xschem.syntax import Position


class SymbolFolder:
    """The symbols of an export. Elements that look and netlist alike share one file.

    files: the text of each symbol that has been asked for, by its file's name within the export.
    """

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._file_by_text: dict[str, str] = {}
        self._stems = UniqueNames(FIXED_SYMBOLS)

    def file_of(self, stem: str, text: str) -> str:
        """The file of the symbol with this text. If it is new, it is named after `stem`."""
        if text not in self._file_by_text:
            if FIXED_SYMBOLS.get(stem) != text:
                stem = self._stems.take(stem)
            self._file_by_text[text] = f"symbols/{stem}.sym"
            self.files[self._file_by_text[text]] = text
        return self._file_by_text[text]


class Page:
    """A schematic. Wires join whatever their ends touch, and labels of one name are joined."""

    def __init__(self, symbols: SymbolFolder, order: Iterable[FlatElement] = ()) -> None:
        """The netlist will have the elements of `order` in that order. Each device then gets the
        same mismatch from a seed as in the original cell."""
        self._symbols = symbols
        self._element_records = dict.fromkeys(order, "")
        self._records: list[str] = []
        self._marker_count = 0

    def instance(self, file: str, origin: Position, values: Mapping[str, str]) -> None:
        """Place the symbol in `file`, with these properties."""
        self._records.append(syntax.instance_record(file, origin, values))

    def element(
        self,
        element: FlatElement,
        middle: Position,
        *,
        mirrored: bool = False,
        upside_down: bool = False,
    ) -> list[Position]:
        """Place an element with its upper and lower pins in line with `middle`, and return where
        each of its nodes is. Its text is on the right and any gate on the left, unless it is
        `mirrored`."""
        symbol, values = symbol_of(element)
        x_sign, y_sign = -1 if mirrored else 1, -1 if upside_down else 1
        x, y = middle[0] - x_sign * symbol.axis, middle[1]
        file = self._symbols.file_of(symbol.stem, symbol.text)
        self._element_records[element] = syntax.instance_record(
            file, (x, y), values, mirrored=mirrored, upside_down=upside_down
        )
        return [(x + x_sign * pin_x, y + y_sign * pin_y) for pin_x, pin_y in symbol.pins]

    def marker(self, stem: str, origin: Position, *, mirrored: bool = False, **values: str) -> None:
        """Place one of the fixed symbols, under a name that no element has."""
        self._marker_count += 1
        file = self._symbols.file_of(stem, FIXED_SYMBOLS[stem])
        values = {"name": f"_{self._marker_count}"} | values
        self._records.append(syntax.instance_record(file, origin, values, mirrored=mirrored))

    def label(self, net: str, position: Position, *, leftwards: bool = False) -> None:
        """Name the net that ends at a position, beside it."""
        self.marker("label", position, mirrored=leftwards, lab=net)

    def wire_label(self, net: str, position: Position, *, leftwards: bool = False) -> None:
        """Name the net at a position on a wire, above it."""
        self.marker("wire_label", position, mirrored=leftwards, lab=net)

    def end(self, net: str, position: Position, *, is_top: bool) -> None:
        """End the top or the bottom of a branch in a rail, if that points away from it, or else in
        a label."""
        if net == (SUPPLY if is_top else GROUND):
            self.marker("supply" if is_top else "ground", position, lab=net)
        else:
            self.label(net, position)

    def wire(self, start: Position, end: Position) -> None:
        """Lay a straight wire."""
        if start != end:
            (x1, y1), (x2, y2) = sorted([start, end])
            self._records.append(f"N {x1} {y1} {x2} {y2} {{}}")

    def text(
        self,
        text: str,
        corner: Position,
        *,
        size: float = syntax.TEXT_SIZE,
        leftwards: bool = False,
    ) -> None:
        """Write a text with its top left at `corner`, or its top right if it runs `leftwards`."""
        # xschem evaluates a text that starts with `tcleval(`.
        if text.startswith("tcleval"):
            text = f" {text}"
        self._records.append(syntax.text_record(text, corner, size=size, leftwards=leftwards))

    def frame(self, corner: Position, size: Position) -> None:
        """Draw a rectangle from its top left corner."""
        (left, top), (right, bottom) = corner, (corner[0] + size[0], corner[1] + size[1])
        corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        self._records += syntax.line_records(syntax.FRAME_LAYER, *corners)

    def file_text(self, spice: str = "") -> str:
        """The schematic's file. xschem adds the lines of `spice` to its netlist as they are."""
        records = [*self._element_records.values(), *self._records]
        return "\n".join([*syntax.header(spice=spice), *records, ""])
