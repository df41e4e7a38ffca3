"""Many banded systems that differ by a multiple of the identity. scipy's solver holds the GIL; this does not."""

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled


@compiled
def solve_shifted(matrix: Array, half: int, shifts: Array, sources: Array) -> Array:
    """Solve (matrix + shifts[s]) x[s] = sources[s], by elimination with partial pivoting. All are complex."""
    n = len(matrix)
    # band[i, half + j - i] is entry (i, j). Swapping rows can double the width above the diagonal.
    original, reach = np.zeros((n, 3 * half + 1), np.complex128), np.arange(n)
    for i in range(n):
        for j in range(max(i - half, 0), min(i + half + 1, n)):
            original[i, half + j - i] = matrix[i, j]
            reach[i] = max(reach[i], j if matrix[i, j] != 0 else 0)
    solutions = sources.copy()
    for s in range(len(shifts)):
        band, last, x = original.copy(), reach.copy(), solutions[s]
        band[:, half] += shifts[s]
        for k in range(n):
            pivot, largest = k, 0.0
            for i in range(k, min(k + half + 1, n)):
                entry = band[i, half + k - i]
                if abs(entry.real) + abs(entry.imag) > largest:
                    pivot, largest = i, abs(entry.real) + abs(entry.imag)
            if pivot != k:
                for j in range(half, half + max(last[k], last[pivot]) - k + 1):
                    band[k, j], band[pivot, j + k - pivot] = band[pivot, j + k - pivot], band[k, j]
                x[k], x[pivot], last[k], last[pivot] = x[pivot], x[k], last[pivot], last[k]
            band[k, half] = 1 / band[k, half]
            for i in range(k + 1, min(k + half + 1, n)):
                factor = band[i, half + k - i] * band[k, half]
                if factor != 0:
                    for j in range(half + 1, half + last[k] - k + 1):
                        band[i, j + k - i] -= factor * band[k, j]
                    x[i], last[i] = x[i] - factor * x[k], max(last[i], last[k])
        for k in range(n - 1, -1, -1):
            for j in range(k + 1, last[k] + 1):
                x[k] -= band[k, half + j - k] * x[j]
            x[k] *= band[k, half]
    return solutions
