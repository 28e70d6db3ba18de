import numpy as np
import pytest

from softrod.viewer.tube import tube_faces, tube_vertices


@pytest.mark.parametrize("bend", [1e-6, np.pi / 2, 1.5 * np.pi])
@pytest.mark.parametrize("azimuth", [0, 2])
def test_a_bent_tube_is_closed_faces_outwards_and_has_the_volume_of_pappus(bend, azimuth):
    length, radius = 0.125, 0.02
    angle = np.linspace(0, bend, 40)
    out, up = length / bend * (1 - np.cos(angle)), length / bend * np.sin(angle)
    line = np.column_stack([out * np.cos(azimuth), out * np.sin(azimuth), up])
    vertices = tube_vertices(line + 0.3, radius)  # off the origin, where a hole would not count
    volume = np.linalg.det(vertices[tube_faces(len(vertices))]).sum() / 6
    assert volume == pytest.approx(np.pi * radius**2 * length, rel=0.02)
