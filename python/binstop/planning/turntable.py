"""What the detectors would see at an angle that has not been measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.runs.exposure import Exposure
from binstop.runs.geometry import rotation
from binstop.runs.provenance import lengths_of
from binstop.runs.tracing import Lines

_LEAST_TURN = 0.1
"""In degrees. Less does not show the axis."""
_JITTER = 0.05
"""In degrees: readings this near are of one setting."""
_TOLERANCE = 0.02
"""On the elements of a rotation matrix: about a degree."""


class Turntable(NamedTuple):
    """The lines of one run, and the axis that the scan turns the sample about."""

    angle: float
    poses: Sequence[Lines]
    """With the weights of a run of the length 1."""
    axis: Floats

    @classmethod
    def of(cls, tracing: Exposure) -> "Turntable | None":
        """None unless the runs are one crystal, turned about one axis. Their poses give that axis and its sense."""
        runs = zip(tracing.runs, lengths_of([run for run, _ in tracing.runs]), strict=True)
        seen = [(run.angle, poses, length) for (run, poses), length in runs if run.angle is not None and poses]
        frames = [frame for _, poses, _ in seen if (frame := poses[len(poses) // 2].frame) is not None]
        if not seen or len(frames) < len(seen):
            return None
        angle, poses, length = seen[-1]
        turns, degrees = np.linalg.solve(frames[-1], frames), np.array([each for each, _, _ in seen]) - angle
        sines = np.sin(np.radians(degrees))
        if abs(sines).max() < np.radians(_LEAST_TURN):
            return None
        axis = sines @ (turns - turns.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]]
        if not axis.any() or not np.allclose(turns, [rotation(axis, each) for each in degrees], atol=_TOLERANCE):
            return None
        alike = [lines for lines in tracing.lines if lines.incident_energy == poses[0].incident_energy]
        # A file's limits cut its lines short, in a way that holds only at its own angle.
        slowest = min(lines.slowest.min(initial=np.inf) for lines in alike)
        fastest = max(lines.fastest.max(initial=0.0) for lines in alike)
        whole = [
            lines._replace(
                slowest=np.full_like(lines.slowest, slowest),
                fastest=np.full_like(lines.fastest, fastest),
                weights=lines.weights / length,
            )
            for lines in poses
        ]
        return cls(angle, whole, axis)

    def at(self, angle: float) -> list[Lines]:
        turn = rotation(self.axis, angle - self.angle)
        return [lines._replace(frame=lines.frame @ turn) for lines in self.poses if lines.frame is not None]


def settings_of(angles: Sequence[float]) -> tuple[Ints, Ints]:
    """For each setting of the motor one of its runs, in the order of the angles; and for each run its setting."""
    order = np.argsort(angles, kind="stable")
    is_new = np.diff(np.take(angles, order), prepend=-np.inf) > _JITTER
    return order[is_new], (np.cumsum(is_new) - 1)[np.argsort(order)]
