"""The detectors' solid angles, where a table gives their distances. No file says whether they are still in the data."""

import numpy as np

from binstop.core.arrays import Floats
from binstop.runs.geometry import Detectors
from binstop.runs.silence import pixel_steps


def solid_angles(detectors: Detectors, counts: Floats) -> Floats:
    """Relative ones; all 1 if the counts fall with the distance more slowly than in inverse proportion.

    Else the likeliest of three: pixels that face the sample; flat ones that are seen aslant far along a bank; and
    those of round tubes, which look equally wide from every side, and as long as the step from one to the next.
    """
    distances, counted = detectors.distances, counts > 0
    if distances is None or not counted.any() or not np.all(distances > 0) or np.ptp(np.log(distances[counted])) < 0.03:
        return np.ones(len(counts))
    nearness = np.median(distances[counted]) / distances
    capped = np.minimum(counts, 3 * np.median(counts[counted]))
    if _power(nearness[counted], capped[counted]) < 1:
        return np.ones(len(counts))
    shapes = [nearness**2, nearness**3]
    if len(counts) > 2 and (lengths := np.linalg.norm(pixel_steps(detectors)[1], axis=1)).all():
        shapes.append(nearness * np.r_[lengths, lengths[-1]] / np.median(lengths))
    return max(shapes, key=lambda shape: capped[counted] @ np.log(shape[counted] / shape[counted].sum()))


def _power(nearness: Floats, counts: Floats) -> float:
    near = nearness > 1 if nearness.max() > 1 else nearness == 1
    return float(
        np.log(counts[near].mean() / counts[~near].mean()) / np.log(nearness[near].mean() / nearness[~near].mean())
    )
