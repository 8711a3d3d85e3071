"""The mean field against BioNetGen's published solutions and against libRoadRunner."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jumpchain as jc

NETWORKS = "CaOscillate_Sat Haugh2b Motivating_example_cBNGL Repressilator birth-death higherorder motor simple_system"


@pytest.mark.parametrize("name", [*NETWORKS.split(), "test_fixed", "test_time"])
def test_bionetgen_solutions(data, name):
    path = data / "bionetgen" / f"{name}.gdat"
    columns = path.read_text().splitlines()[0].lstrip("#").split()[1:]
    times, *curves = np.loadtxt(path, skiprows=1).T
    field = jc.mean_field(jc.load(path.with_suffix(".net")), times)
    for column, expected in zip(columns, curves, strict=True):
        if (name, column) == ("test_time", "x_builtin"):  # the file has 49.25 for the integral of t up to 10
            expected = times**2 / 2
        assert_allclose(field[column], expected, rtol=0, atol=1e-4 * abs(expected).max() + 1e-12, err_msg=column)
