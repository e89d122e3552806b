"""Find what the instrument did to the counts, and take it out.

Three principles tell the instrument from the sample. What changes abruptly from one detector or run to the next is
sharper than the resolution allows the sample to be. A flaw of a detector or a run shows at all energies, while the
sample's excitations do not. And what stays in the same detectors while the crystal turns is not the crystal's
structure. Gross flaws are left out and named; mild ones are divided out.
"""

from binstop.runs.screening.layout import Layout
from binstop.runs.screening.screen import screen
from binstop.runs.screening.tally import Tally

__all__ = ["Layout", "Tally", "screen"]
