"""A simulator's step of one's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._errors import InputError
from ._inputs import Array

Step = Callable[[Array, np.random.Generator], ArrayLike]


class _Mirroring(np.random.Generator):
    """A generator for two steps from the same states. The second gets the mirror images of the first one's draws.

    That holds for normal and uniform draws with an axis as long as the states. Any other draw is fresh, since
    nothing tells to which state it belongs.
    """

    def __init__(self, seed: int, states: int) -> None:
        super().__init__(np.random.SFC64(seed))
        self._states = states
        self._images: list[tuple[bool, Array]] = []
        self._is_second = False

    def turn(self) -> None:
        self._images.reverse()
        self._is_second = True

    def _draw(self, is_normal: bool, size: Any, *parameters: Any) -> Any:
        if size is None and parameters:
            size = np.broadcast(*parameters).shape or None
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        is_mirrored = self._states in shape
        if is_mirrored and self._is_second and self._images:
            was_normal, image = self._images.pop()
            if was_normal == is_normal and image.shape == shape:
                return image
        numbers = super().standard_normal(size) if is_normal else super().random(size)
        if is_mirrored and not self._is_second:
            # The largest uniform draw is its own float's width below 1.
            self._images.append((is_normal, -numbers if is_normal else (1 - 2.0**-53) - numbers))
        return numbers

    def spawn(self, n_children: int) -> Any:
        return np.random.Generator(self.bit_generator).spawn(n_children)

    def standard_normal(self, size: Any = None, *rest: Any, **named: Any) -> Any:
        return super().standard_normal(size, *rest, **named) if rest or named else self._draw(True, size)

    def random(self, size: Any = None, *rest: Any, **named: Any) -> Any:
        return super().random(size, *rest, **named) if rest or named else self._draw(False, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        return np.add(loc, np.multiply(scale, self._draw(True, size, loc, scale)))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return np.add(low, np.subtract(high, low) * self._draw(False, size, low, high))


def for_runs(step: Step) -> Callable[[Array, int, bool], list[Array]]:
    """The step as the native module calls it."""

    def once(states: Array, rng: np.random.Generator) -> Array:
        following = _inputs.numbers(step(states, rng), "the next states")
        if following.shape != states.shape and (1, *following.shape) != states.shape:
            raise InputError(
                f"the step must return the next states with a row for each coordinate, in the shape {states.shape}, "
                f"but it returned the shape {following.shape}"
            )
        # The step may keep its array for the next call.
        return _inputs.reals(following.flatten(), "the next states", 1)

    def call(states: Array, seed: int, mirrors: bool) -> list[Array]:
        if not mirrors:
            return [once(states, np.random.Generator(np.random.SFC64(seed)))]
        rng = _Mirroring(seed, states.shape[1])
        first = once(states.copy(), rng)
        rng.turn()
        return [first, once(states, rng)]

    return call
