import csv

import numpy as np
import pytest

from softrod.loop.run_record import named
from softrod.runs.tables import write_csv


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_numbers_of_any_size_read_back(tmp_path):
    random = np.random.default_rng(0)
    values = random.normal(size=(5000, 3)) * 10.0 ** random.integers(-12, 12, (5000, 3))
    time = 1.8e9 + np.arange(5000) / 70
    write_csv(tmp_path / "a.csv", {"t_s": time, **named("tip_{}_m", "xyz", values)})
    header, *cells = rows(tmp_path / "a.csv")
    table = np.array(cells, dtype=float)
    assert header == ["t_s", "tip_x_m", "tip_y_m", "tip_z_m"]
    np.testing.assert_allclose(table[:, 0], time, rtol=0, atol=1e-6)
    np.testing.assert_allclose(table[:, 1:], values, rtol=1e-8)


def test_what_is_not_finite_is_an_empty_cell(tmp_path):
    write_csv(tmp_path / "a.csv", {"nanos": np.array([np.nan, -0.0]), "b": np.array([1, -np.inf])})
    assert (tmp_path / "a.csv").read_bytes() == b"nanos,b\n,1\n0,\n"


def test_names_stay_text(tmp_path):
    write_csv(tmp_path / "a.csv", dict.fromkeys(["=1+1", 'a,"b"'], np.zeros(0)))
    assert rows(tmp_path / "a.csv") == [["'=1+1", 'a,"b"']]


def test_labels_must_match_the_columns():
    with pytest.raises(ValueError, match="zip"):
        named("p{}_pa", "12", np.zeros((4, 3)))
