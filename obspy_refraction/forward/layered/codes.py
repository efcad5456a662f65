"""The kinds of ray, named by rayinvr's codes, and the legs that each is made of."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.forward.layered.cells import BOTTOM, TOP
from obspy_refraction.forward.layered.polyline import CROSSING, HEAD, TURNING

REFRACTED, REFLECTED, HEAD_WAVE = 1, 2, 3


class RayCode(NamedTuple):
    """A ray that turns in a layer (from 0), reflects from its bottom or runs along its bottom."""

    layer: int
    wave: int

    def __str__(self) -> str:
        return f"{self.layer + 1}.{self.wave}"

    def route(self, source_layer: int, receiver_layer: int) -> IntArray:
        """A row for each leg: its layer, its kind, and the boundary on which it ends."""
        down = [(layer, CROSSING, BOTTOM) for layer in range(source_layer, self.layer + 1)]
        up = [(layer, CROSSING, TOP) for layer in range(self.layer, receiver_layer - 1, -1)]
        if self.wave == REFRACTED:
            return np.array([*down[:-1], (self.layer, TURNING, TOP), *up[1:]], dtype=np.int64)
        along = [(self.layer, HEAD, BOTTOM)] if self.wave == HEAD_WAVE else []
        return np.array(down + along + up, dtype=np.int64)


def parse_codes(codes: str | Sequence[str], layers: int) -> tuple[RayCode, ...]:
    """The rays that a code, or a list of codes, stands for in a model of so many layers."""
    rays: list[RayCode] = []
    for code in codes if isinstance(codes, list | tuple) and codes else [codes]:
        match = re.fullmatch(r"(\d+)\.([123])", str(code).strip())
        if code == "first":  # a ray that turns in a layer becomes the head wave along its top
            rays += [RayCode(layer, REFRACTED) for layer in range(layers)]
        elif match and 1 <= int(match[1]) <= layers - (int(match[2]) == HEAD_WAVE):
            rays.append(RayCode(int(match[1]) - 1, int(match[2])))
        else:
            raise RefractionError(
                f'{code!r} is not a ray in a model of {layers} layers. Give "first", or a layer '
                'followed by ".1" (turns in it), ".2" (reflects from its bottom) or ".3" (head '
                "wave along its bottom, which needs a layer below)."
            )
    return tuple(dict.fromkeys(rays))
