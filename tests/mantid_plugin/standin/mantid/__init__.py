"""A stand-in for the parts of Mantid that binstop uses, for machines without Mantid. It is never shipped.

It refuses what Mantid refuses, and has Mantid's traps. Where the two differ, mend this one.
"""

__version__ = "stand-in"
