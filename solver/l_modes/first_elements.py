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
    far = T("FAR", 1) + T("FARE", 1) * math.log(now.r.max() / now.r.min())
    inwards = max((-now.r_rate / (now.t_rate + path.polar.uniform(4).t_rate.min())).max(), 1e-9)
    beside = min(near, math.log(max(T("SPEED", 0.45) / inwards, 1.03)))
    carried = max(1, round(T("OUTER", 0.7) + T("OUTERF", 0.4) * far))
    outer = (n, *(round(n * T("LAST", 1)),) * carried)
    length = T("LEN", 1) * now.r.min() * math.exp(beside)
    return Elements(a=a, inner=(n,) * inner, outer=outer, throat=throat, near=near, beside=beside, length=length, far=far)
