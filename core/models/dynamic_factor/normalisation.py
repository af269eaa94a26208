"""Any invertible mix of the factors fits as well. This picks one, within whatever the spec has fixed."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from core.arrays import Array
from core.estimation.coordinates import Coordinate
from core.models.dynamic_factor.parameters import MEAN, Parameters
from core.models.varima.system import start_stationary

_NEARLY_BEST = 0.5  # the first series that shows a factor this well, beside the best, anchors it
_ROTATIONS_TRIED = 8


class Bounds(NamedTuple):
    """Vectors, a number a parameter. It is fixed where its bounds meet. `start` is NaN unless the user gave one."""

    lower: Array
    upper: Array
    start: Array

    @property
    def free(self) -> np.ndarray:
        return self.lower < self.upper

    @property
    def unbounded(self) -> np.ndarray:
        return np.isinf(self.lower) & np.isinf(self.upper)

    def nearest(self, vector: Array) -> Array:
        return np.clip(np.where(np.isnan(self.start), vector, self.start), self.lower, self.upper)


def anchors_of(loadings: Array, fixed: Array) -> list[int]:
    """A series for each factor, with a good part of its loadings outside the span of the other anchors'.

    `fixed` has the spec's loadings, and 0 for free ones. A series whose loading sets a factor's scale anchors it: with
    another anchor that loading could be near zero, and a search cannot pass from one sign of the factor to the other.
    """
    left, anchors = loadings.copy(), dict[int, int]()
    for j in np.argsort(~fixed.any(axis=0), kind="stable")[: len(loadings)].tolist():
        sizes, scaling = np.linalg.norm(left, axis=1), np.setdiff1d(np.flatnonzero(fixed[:, j]), [*anchors.values()])
        anchors[j] = int(scaling[0] if len(scaling) else np.argmax(sizes >= _NEARLY_BEST * sizes.max()))
        axis = left[anchors[j]] / (sizes[anchors[j]] or 1.0)
        left -= np.outer(left @ axis, axis)
    return [anchors[j] for j in sorted(anchors)]


def normalised(bounds: Bounds, shape: Parameters, anchors: list[int]) -> Bounds:
    """Fix unit variances, zero covariances and zeros in the anchors' loadings, each only if it stops a rotation.

    With nothing fixed before, that makes the covariance the identity and those loadings a triangle.
    """
    places, r = shape.places(), len(shape.covariance)
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    scaled = ((lower == upper) & (lower != 0))[places.loadings].any(axis=0)
    candidates = [(places.covariance[j, j], 1.0) for j in range(r) if not scaled[j]]
    candidates += [(places.covariance[i, j], 0.0) for i in range(r) for j in range(i)]
    candidates += [(places.own[anchor, j], 0.0) for i, anchor in enumerate(anchors) for j in range(i + 1, r)]
    candidates += [(places.own[anchor, j], 0.0) for i, anchor in enumerate(anchors) for j in range(i)]
    generic = np.where(bounds.free, np.random.default_rng(0).uniform(0.5, 1.5, len(lower)), lower)
    rotations = shape.like(generic).rotations()
    stopped = np.linalg.matrix_rank(rotations[~bounds.free], rtol=1e-9) if (~bounds.free).any() else 0
    for place, value in candidates:
        if stopped < r * r and bounds.unbounded[place]:
            held = np.append(np.flatnonzero(lower == upper), place)
            if (rank := np.linalg.matrix_rank(rotations[held], rtol=1e-9)) > stopped:
                lower[place], upper[place], stopped = value, value, rank
    return Bounds(lower, upper, np.where(lower < upper, bounds.start, np.nan))


def released(bounds: Bounds, places: Parameters) -> Bounds | None:
    """Without what the spec says of the factors. None unless it holds some of the loadings, and leaves others free."""
    if bounds.unbounded[places.loadings].all() or not bounds.free[places.loadings].any():
        return None
    kept = np.isin(np.arange(len(bounds.lower)), places.own[:, MEAN:])
    if not (bounds.lower[places.ar].any() or bounds.upper[places.ar].any()):  # factors with no lags
        kept[places.ar] = True
    return Bounds(*(np.where(kept, side, fill) for side, fill in zip(bounds, (-np.inf, np.inf, np.nan), strict=True)))


def conformed(values: Parameters, bounds: Bounds, anchors: list[int]) -> Parameters:
    """The rotation of a start that comes nearest to the bounds, and then the nearest point within them."""
    r, places = len(values.covariance), values.places()
    values = values.rotated(np.linalg.cholesky(values.covariance))
    axes, triangle = np.linalg.qr(values.loadings[anchors].T, mode="complete")
    values = values.rotated(axes * np.where(np.resize(triangle.diagonal(), r) < 0, -1.0, 1.0))
    moved = np.setdiff1d(np.flatnonzero(~bounds.unbounded | ~np.isnan(bounds.start)), places.own[:, MEAN:])

    def misses(rotation: Array) -> Array:
        try:
            turned = values.rotated(rotation.reshape(r, r))
        except np.linalg.LinAlgError:
            return np.full(len(moved), 1e6)
        vector, sds = turned.vector(), np.sqrt(turned.covariance.diagonal())
        found = vector - bounds.nearest(vector)
        # As correlations, or else shrinking a factor to nothing would pass for a zero covariance.
        found[places.covariance] /= np.where(bounds.upper[places.covariance] == 0, np.outer(sds, sds), 1.0)
        return found[moved]

    if np.abs(misses(np.eye(r))).max(initial=0.0) > 1e-9:
        others = np.linalg.qr(np.random.default_rng(0).normal(size=(_ROTATIONS_TRIED - 2, r, r)))[0]
        tries = [optimize.least_squares(misses, at.ravel(), max_nfev=30) for at in (np.eye(r), -np.eye(r), *others)]
        values = values.rotated(min(tries, key=lambda each: round(each.cost, 6)).x.reshape(r, r))
    return _allowed(values.like(bounds.nearest(values.vector())), bounds)


def _allowed(values: Parameters, bounds: Bounds) -> Parameters:
    """Moving some entries may have left the VAR explosive, or the covariance indefinite."""
    searched = {
        index: Coordinate(
            values.ar.item(index), 1.0, bounds.lower[at], bounds.upper[at], given=not np.isnan(bounds.start[at])
        )
        for index, at in np.ndenumerate(values.places().ar)
        if bounds.lower[at] < bounds.upper[at]
    }
    start_stationary(values.ar, searched)
    for index, coordinate in searched.items():
        values.ar[index] = coordinate.start
    if np.linalg.eigvalsh(values.covariance)[0] > 0:
        return values
    return values._replace(covariance=np.diag(values.covariance.diagonal()))


def upright(values: Parameters, bounds: Bounds, anchors: list[int]) -> Parameters:
    """With each factor rising with its anchor, unless the spec says otherwise."""
    for j, anchor in enumerate(anchors):
        flipped = values.rotated(np.diag(np.where(np.arange(len(values.covariance)) == j, -1.0, 1.0)))
        changed = flipped.vector() != values.vector()
        if values.own[anchor, j] < 0 and (bounds.unbounded & np.isnan(bounds.start))[changed].all():
            values = flipped
    return values
