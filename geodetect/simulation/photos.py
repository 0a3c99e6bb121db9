"""Drawn stand-ins for field photos, in which a person can tell nests apart and spot false marks."""

import io
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw, ImageFilter

_SIZE = (320, 240)
_QUALITY = 35
"""With that size a photo takes under 4 kB, so that a survey's are small enough to pass round."""
_ALWAYS_BELOW_CM, _OTHERWISE = 45, 0.72
"""People photograph every small find, which others may doubt, and this share of the rest."""
_FLOWERS = ("#f4f1e6", "#f2c230", "#b04fc4", "#d6402e", "#4f7fe0")


def write_photos(folder: Path, records: pd.DataFrame, rng: np.random.Generator) -> list[str]:
    """Write the photos under `folder`/<observer>, and return each record's file name, or
    nothing."""
    names = []
    for record in records.itertuples():
        taken = rng.random() < _OTHERWISE or record.height < _ALWAYS_BELOW_CM
        names.append(f"IMG_{record.waypoint}.jpg" if taken and not record.repeat else "")
        if names[-1]:
            thing = record.nest or record.look_alike or record.observer + record.waypoint
            (folder / record.observer).mkdir(parents=True, exist_ok=True)
            content = _photo(thing, bool(record.nest), record.height, rng)
            (folder / record.observer / names[-1]).write_bytes(content)
    return names


def _photo(thing: str, is_nest: bool, height_cm: float, view: np.random.Generator) -> bytes:
    """Return a mound or a stump. What stands around it goes by its name, and the rest by chance."""
    own = np.random.default_rng(zlib.crc32(thing.encode()))
    shift, zoom, light = view.uniform(-22, 22), view.uniform(0.88, 1.12), view.uniform(0.85, 1.12)
    image = Image.new("RGB", _SIZE, "#39513a")
    draw = ImageDraw.Draw(image)

    def box(x: float, y: float, wide: float, high: float) -> list[float]:
        """Return a box that stands on (x, y), as this photographer saw it."""
        x, y = _SIZE[0] / 2 + shift + zoom * x, 190 + zoom * y
        return [x - zoom * wide / 2, y - zoom * high, x + zoom * wide / 2, y]

    draw.rectangle([0, 112, *_SIZE], tuple(own.integers([95, 105, 55], [135, 135, 75]).tolist()))
    for x in own.uniform(-140, 140, own.integers(1, 4)):
        bark = str(own.choice(["#4a3726", "#d8d6cb", "#7d7f7a"]))
        draw.rectangle(box(x, own.uniform(-65, -35), own.uniform(12, 36), 300), bark)
    high = 22 + min(height_cm, 130) * 0.85
    if is_nest:
        wide, lean = high * own.uniform(1.5, 2.1), own.uniform(-0.15, 0.15)
        across = np.linspace(-1, 1, 25)
        outline = [
            box(wide / 2 * (a + lean * (1 - a**2)), -high * (1 - a**2), 0, 0)[:2] for a in across
        ]
        draw.ellipse(box(0, 8, wide, 16), "#7a4f28")
        draw.polygon([(x, y) for x, y in outline], "#7a4f28")
        for a, up in own.uniform([-0.75, 0.05], [0.75, 0.8], (22, 2)):
            draw.ellipse(box(wide / 2 * a, -high * up * (1 - a**2), 5, 3), "#2b170c")
    else:
        draw.rectangle(box(0, 0, 62, high), "#5a5148")
        for ring, colour in ((62, "#d9bf8c"), (40, "#a98a57"), (30, "#d9bf8c"), (10, "#a98a57")):
            draw.ellipse(box(0, ring / 6 - high, ring, ring / 3), colour)
    side = own.choice([-1, 1])
    draw.ellipse(
        box(side * own.uniform(70, 120), own.uniform(5, 30), *own.uniform([24, 14], [56, 30])),
        "#9a9c99",
    )
    petals, middle = str(own.choice(_FLOWERS)), -side * own.uniform(60, 110)
    for x, y in own.normal([middle, 22], [13, 7], (own.integers(0, 7), 2)):
        draw.ellipse(box(x, y, 10, 10), petals)
    image = image.filter(ImageFilter.GaussianBlur(0.8)).point(lambda level: int(level * light))
    ImageDraw.Draw(image).text((6, 225), "simulated", "white")
    image.save(buffer := io.BytesIO(), "JPEG", quality=_QUALITY, optimize=True)
    return buffer.getvalue()
