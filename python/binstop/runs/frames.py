"""How a file's coordinates relate to the laboratory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Dimension
from binstop.runs.geometry import wavenumber

_MODULUS_NAMES = ("|q|", "modq", "mod_q", "q")


class Frame(NamedTuple):
    """Coordinates in Q, followed by the energy transfer."""

    to_q: Floats | None
    """The matrix that takes the first three to ki − kf; None where the first is |Q|."""
    turns: bool = True
    """Whether they turn with the sample."""

    @classmethod
    def of(cls, dimensions: Sequence[Dimension], convention: str | None, q_unit: Floats | None) -> "Frame | None":
        """None for any other coordinates. `q_unit` is the Q_sample of a unit on each axis, for data in r.l.u."""
        *q, energy = dimensions
        sign = -1.0 if convention == "Crystallography" else 1.0
        if not energy.is_energy:
            return None
        if len(q) == 1 and q[0].name.lower() in _MODULUS_NAMES:
            return cls(None, turns=False)
        if len(q) != 3:
            return None
        for frame, prefix, turns in (("QSample", "Q_sample_", True), ("QLab", "Q_lab_", False)):
            if all(each.frame == frame or each.name.startswith(prefix) for each in q):
                return cls(sign * np.eye(3), turns)
        return None if q_unit is None else cls(sign * q_unit)

    def from_lab(self, rotation: Floats) -> Floats | None:
        """The matrix that takes Q_lab to these coordinates, with the sample in this pose."""
        return None if self.to_q is None else np.linalg.inv(rotation @ self.to_q if self.turns else self.to_q)

    def scattered(self, coordinates: Floats, incident_energy: float, rotation: Floats) -> Floats:
        """The direction in which each event left the sample. It is a unit vector if the run is described rightly.

        |Q| gives only the scattering angle, so for a powder all directions lie in the horizontal plane.
        """
        incident, final = wavenumber(incident_energy), wavenumber(incident_energy - coordinates[:, -1].astype(float))
        with np.errstate(all="ignore"):
            if self.to_q is None:
                cosine = (incident**2 + final**2 - coordinates[:, 0].astype(float) ** 2) / (2 * incident * final)
                return np.stack([np.sqrt(np.maximum(1 - cosine**2, 0)), 0 * cosine, cosine], axis=1)
            q_lab = coordinates[:, :3] @ (rotation @ self.to_q if self.turns else self.to_q).T
            return ([0.0, 0.0, incident] - q_lab) / final[:, np.newaxis]
