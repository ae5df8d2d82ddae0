"""The colours of every view. They differ in lightness, so they survive grey print and colour blindness."""

import math
from collections.abc import Sequence

INK = "#1b2430"
MUTED = "#66707c"
FAINT = "#d5dae0"
BLUE = "#2166a5"
ORANGE = "#d55e00"
#: For lines: the palette of Okabe and Ito, without its yellow.
SERIES = (BLUE, ORANGE, "#009e73", INK, "#cc79a7", "#e69f00", "#56b4e9")
#: From light to dark.
RAMP = ("#eceff2", "#f0c566", "#4fa6a0", BLUE, "#23285c")
HEAT = ("#f7f9e8", "#b5dfc3", "#4fa6b8", BLUE, "#23285c")


def arm_colour(entry: float, arms: int) -> str:
    """Return the colour of a cell. A partial effect is a blend of the two arms on either side of it."""
    places = [0.0, 0.75] if arms <= 2 else [0.0, 0.25, 0.75] if arms == 3 else [arm / (arms - 1) for arm in range(arms)]
    below, above = (along(RAMP, places[arm]) for arm in (math.floor(entry), math.ceil(entry)))
    return along((below, above), entry % 1)


def along(ramp: Sequence[str], share: float) -> str:
    """Return the colour at some share, from 0 to 1, of the way along a ramp."""
    place = min(max(share, 0.0), 1.0) * (len(ramp) - 1)
    low, high = _channels(ramp[math.floor(place)]), _channels(ramp[math.ceil(place)])
    return "#" + "".join(f"{round(a + (b - a) * (place % 1)):02x}" for a, b in zip(low, high, strict=True))


def ink_on(fill: str) -> str:
    """Return the colour of text that can be read on a fill."""
    red, green, blue = ((channel / 255) ** 2.2 for channel in _channels(fill))
    return INK if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.21 else "#ffffff"


def _channels(colour: str) -> bytes:
    return bytes.fromhex(colour[1:])
