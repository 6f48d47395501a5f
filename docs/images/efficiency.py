"""Draw the comparison from its saved study: python docs/images/efficiency.py FILE.json."""

import io
import sys
from pathlib import Path

from PIL import Image

import analogcorr as ac
from analogcorr.analyses.run.efficiency import draw_energy_against_bits
from analogcorr.views.figure import off_screen

if __name__ == "__main__":
    entries = ac.load(sys.argv[1]).entries
    picture = io.BytesIO()
    with off_screen() as canvas:
        canvas.set_size_inches(7.5, 4.6)
        draw_energy_against_bits(canvas.subplots(), entries)
        canvas.savefig(picture, format="png", dpi=125)
    image = Image.open(picture).convert("RGB").quantize(128)
    image.save(Path(__file__).with_name("energy-against-bits.png"), optimize=True)
