"""The rod's surface as triangles."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cosserat_model.arrays import Array

_SIDES = 24


def tube_vertices(line: Array, radius: float) -> Array:
    """A ring around each point of `line` (n, 3).

    The first and the last ring have no radius, and close the ends.
    """
    tangents = np.gradient(line, axis=0, edge_order=2 if len(line) > 2 else 1)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    normals, normal = np.empty_like(line), np.eye(3)[np.abs(tangents[0]).argmin()]
    for index, tangent in enumerate(tangents):  # carried along, so that the tube does not twist
        normal = normal - (normal @ tangent) * tangent
        normals[index] = normal = normal / np.linalg.norm(normal)
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)[:, None]
    binormals = np.cross(tangents, normals)
    spokes = np.cos(angles) * normals[:, None] + np.sin(angles) * binormals[:, None]
    # The outer rings come twice, or shading would round the edges off.
    rings = np.r_[0, 0, : len(line), -1, -1]
    radii = np.r_[0, np.full(len(line) + 2, radius), 0]
    return (line[rings, None] + radii[:, None, None] * spokes[rings]).reshape(-1, 3)


def tube_faces(vertices: int) -> NDArray[np.uint32]:
    """The triangles between the rings, anticlockwise as seen from outside."""
    here = np.arange(vertices - _SIDES, dtype=np.uint32)
    beside = here - here % _SIDES + (here + 1) % _SIDES
    corners = [here, beside, beside + _SIDES, here, beside + _SIDES, here + _SIDES]
    return np.column_stack(corners).reshape(-1, 3)
