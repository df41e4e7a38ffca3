"""The elements on which a block is first solved. Poor ones cost time and nothing else, since they are then refined."""

import math
import os

import numpy as np

from kerrforce.source.kerr import horizon

from .elements import Elements
from .harmonics import Block
from .path import Path

T = lambda k, d: float(os.environ.get(k, d))


def first_elements(path: Path, block: Block, accuracy: float) -> Elements:
    """Return elements on which a block is expected to have about this relative accuracy."""
    a, now, digits = path.chart.a, path.whole, min(max(-math.log10(accuracy), 3), 13)
    plus = horizon(a)
    throat = T("THROAT", 1) * math.sqrt(2 * (plus - 1) * plus)
    near = min(T("NEAR", 10) / (block.last + 1), T("NEARMAX", 0.7))
    depth = math.log(1 + (now.r.max() - plus) / throat)
    inner = max(2, min(round(T("INNER", 1.0) + math.log2(depth / near)), 7))
    n = round(T("N0", 4) + T("N1", 1) * math.ceil(digits))
    far = T("FAR", 1) + T("FARE", 0) * math.log(now.r.max() / now.r.min())
    inwards = max((-now.r_rate / (now.t_rate + path.polar.uniform(4).t_rate.min())).max(), 1e-9)
    ratios = [ratio for ratio in np.exp(near * np.array([1, 3])[: int(T("OUTER", 2))]) if ratio * inwards < T("SPEED", 0.45)]
    joints = tuple(1 - math.log1p(math.expm1(far) / ratio) / far for ratio in ratios)
    last = round(n * (T("LAST", 1.0) + T("LASTK", 0.4) * (2 - len(joints))))
    return Elements(a=a, inner=(n,) * inner, outer=(n,) * len(joints) + (last,), joints=joints, throat=throat, near=near, far=far)
