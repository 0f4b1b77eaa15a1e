import numpy as np

from operating_models.solvers import find_root, maximise


def test_each_root_is_found_as_it_would_be_alone_and_a_missing_one_is_nan():
    def cube_roots(cubes):
        return find_root(lambda x: cubes - x**3, np.zeros_like(cubes), np.full_like(cubes, 10))

    cubes = np.array([[1e-9], [2], [2000], [125], [999]])
    together = cube_roots(cubes)
    np.testing.assert_allclose(together, np.where(cubes < 1000, np.cbrt(cubes), np.nan), 1e-14)
    np.testing.assert_array_equal(together, np.vstack([cube_roots(x[None]) for x in cubes]))


def test_a_maximum_may_be_inside_the_grid_or_at_either_end():
    peaks = np.array([[-1], [0.37], [2]])
    found = maximise(lambda x: -((x - peaks) ** 2), np.linspace(0, 1, 11)[None])
    np.testing.assert_allclose(found, [[0], [0.37], [1]], atol=1e-8)
