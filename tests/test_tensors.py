import numpy as np
import pytest

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.tensors import biharmonic_factor, is_definite, on_all_matrices

pytestmark = pytest.mark.serial

XI = np.array([[1.0, 2.0], [-5.0, 3.0]])


@pytest.mark.parametrize(
    ("tensor", "expected"),
    [
        (hdm.Tensor.identity(), XI),
        (hdm.Tensor.trace(), 4 * np.eye(2)),
        (hdm.Tensor.plate(0.3, D=2), 2 * (0.7 * XI + 0.3 * 4 * np.eye(2))),
        (hdm.Tensor.plate(-0.5), 1.5 * XI - 0.5 * 4 * np.eye(2)),
    ],
)
def test_named_tensors_keep_their_formula_on_unsymmetric_matrices(tensor, expected):
    assert np.tensordot(on_all_matrices(tensor), XI) == pytest.approx(expected)


def test_identity_in_three_dimensions():
    xi = np.arange(9.0).reshape(3, 3) ** 2
    assert np.tensordot(on_all_matrices(hdm.Tensor.identity(3)), xi) == pytest.approx(xi)


def test_which_tensors_are_definite_or_biharmonic():
    stiffer = hdm.Tensor.identity().components.copy()
    stiffer[0, 0, 0, 0] = 2
    assert biharmonic_factor(hdm.Tensor.plate(0.3, D=7)) == pytest.approx(7)
    assert biharmonic_factor(hdm.Tensor.trace(3)) == pytest.approx(1)
    assert biharmonic_factor(hdm.Tensor(stiffer)) is None
    assert is_definite(hdm.Tensor(stiffer))
    assert not is_definite(hdm.Tensor.trace())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({(0, 1, 0, 0): 0.1}, "a_jikl"),
        ({(0, 0, 0, 1): 0.1}, "a_ijlk"),
        ({(0, 0, 1, 1): 0.1}, "a_klij"),
        ({(0, 0, 1, 1): 2, (1, 1, 0, 0): 2}, "negative"),
        ({(0, 0, 0, 0): np.nan}, "finite"),
    ],
)
def test_bad_components_are_refused(changes, cause):
    components = hdm.Tensor.identity().components.copy()
    for index, value in changes.items():
        components[index] = value
    with pytest.raises(hdm.InputError, match=cause):
        hdm.Tensor(components)


def test_a_matrix_is_not_a_tensor():
    with pytest.raises(hdm.InputError, match="shape"):
        hdm.Tensor(np.eye(3))
