"""Horace's sqw and dnd files, versions 2, 3.x and 4.

`cursor`, `version2` and `version4` know the bytes, and fill the one description in `contents`. `image` and `pixels`
know what it means.
"""

from binstop.io.sqw.opening import SIGNATURE, open_sqw

__all__ = ["SIGNATURE", "open_sqw"]
