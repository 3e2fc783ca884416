import pytest
from reference_plates import CASES, REFERENCE
from reference_spectra import SPECTRA

from hdm_dolfinx._schemes.registry import SCHEMES

pytestmark = [pytest.mark.serial, pytest.mark.filterwarnings("ignore:The shear forces of")]


def test_every_row_has_a_case():
    rows = {row for case in CASES.values() for row in case.rows} | {case.row for case in SPECTRA}
    assert rows | {"vk_square", "stokes_cavity"} == set(REFERENCE)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("scheme", ["hhj", "hct", "argyris"])
def test_met(scheme, name):
    # The moment on a clamped curve is first order in the length of its segments.
    is_clamped_curve = "clamped disc" in name or "ellipse" in name
    n = {"hhj": (16, 16), "hct": (24, 48), "argyris": (16, 32)}[scheme][is_clamped_curve]
    deflection, moments, imbalance = CASES[name].errors(scheme, n)
    assert deflection < 1e-3
    assert moments < 1e-2
    assert imbalance < 1e-10


@pytest.mark.filterwarnings("ignore:bell cannot hold the slope")
@pytest.mark.parametrize(
    ("scheme", "name"),
    [
        (scheme, name)
        for scheme in SCHEMES
        for name, case in CASES.items()
        if scheme not in ("hhj", "hct", "argyris") and case.applies_to(scheme)
    ],
)
def test_approached(scheme, name):
    sizes = {"bell": (6, 18), "bfs": (6, 18), "gradient-recovery": (20, 60)}.get(scheme, (12, 36))
    coarse, fine = (CASES[name].errors(scheme, n) for n in sizes)
    # Either the error falls, or it is already within what HCT and Argyris must meet.
    assert fine[0] < max(coarse[0] / 3, 1e-3)
    assert fine[1] < max(coarse[1] / 2, 1e-2)
    assert fine[2] < 1e-10
