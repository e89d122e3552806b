"""What the heading of a column says about it."""

import re

from binstop.grid.axis import Dimension

# Headings as `is_headed` sees them: in lower case, without unit, spaces and punctuation.
COUNTS = "counts?|cts|cnts"
EVENT_WEIGHT = "(event)?weights?|wt|wgt"
WEIGHT = f"{COUNTS}|{EVENT_WEIGHT}|signal|intensity|intensities|sq(e|w|ω|omega)"
_DEVIATION = "errors?|errs?|sigmas?|sig|σ|std|stdd?ev|stderr|sd|esd|uncertainty"
VARIANCE = f"({WEIGHT})?(var|variances?|({_DEVIATION})(2|²|sq|squared)|squarederrors?)"
ERROR = f"{VARIANCE}|({WEIGHT}|i)?({_DEVIATION})|({_DEVIATION})({WEIGHT}|i)|di"
DETECTOR = "det(ector)?1?|ctr1"
MONITORS = ("monitor(counts)?", "mon(itor)?1?", "m1", "norm(ali[sz]ation)?|exposure")
"""In order of precedence: beside a column headed monitor, m1 is an angle of the monochromator."""
SCAN_CLOCK = "time|timer|seconds"
PIXEL_NUMBER = "n|npix(els)?|n(um)?events"
MILLER_INDEX = "q?[hkl]"
MOMENTUM = f"{MILLER_INDEX}|(mod)?q[xyz123]?"
OMEGA = "omega|ω"
INDEX = r"unnamed\d+|level0|index|idx|id|no|row|event(id|no|number|index)?|pt|pnt"
NOTES = "(comment|remark|note|label)s?"

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^,]*)\)|\[(?!\d+\])([^,]*)\])")


def dimension_of(heading: str) -> Dimension:
    """Split "E (meV)" or "E [meV]". "[H,0,0]" and "Q[0]" are names."""
    match = _WITH_UNIT.fullmatch(heading)
    return Dimension(match[1], (match[2] or match[3] or "").strip()) if match else Dimension(heading)


def is_headed(kind: str, heading: str) -> bool:
    return re.fullmatch(kind, re.sub(r"[\W_]", "", dimension_of(heading).name.casefold())) is not None


def names_a_role(heading: str) -> bool:
    """Whether a column with this heading is a weight or an error."""
    return is_headed(WEIGHT, heading) or is_headed(ERROR, heading)


def names_an_axis(heading: str) -> bool:
    """Whether a column with this heading is momentum or energy."""
    return is_headed(MOMENTUM, heading) or dimension_of(heading).is_energy
