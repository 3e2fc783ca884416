"""The eigenvalue rows of data/plates.csv. Run this file to print the errors of three schemes."""

import warnings
from dataclasses import dataclass

import numpy as np
from helpers import line, make_mesh, renumbered
from reference_plates import CLAMPED, HINGED, REFERENCE, square

import hdm_dolfinx as hdm

# D = ρ t = 1
UNIT = hdm.Isotropic(D=1.0, nu=0.3, thickness=1.0, density=1.0)
STEEL = hdm.Isotropic(E=200e9, nu=0.3, thickness=0.05, density=8000)
ROOT = [hdm.Clamped(line(0, 0))]
LOADED, OTHERS = [line(0, 0), line(0, 1)], [line(1, 0), line(1, 1)]


def unit_square(n):
    return make_mesh(*renumbered(*square("hct", n)))


def large_square(n):
    return make_mesh(*renumbered(*square("hct", n, (10, 10))))


def disc(n):
    return hdm.disc(1.0, n)


def l_shape(_):
    return hdm.l_shape([2, 2], [8, 8])


def cycles(plate, count):
    return plate.modes(count).frequencies


def omega(plate, count):
    return 2 * np.pi * cycles(plate, count)


def eigenvalue(plate, count):
    return omega(plate, count) ** 2


def all_round(plate, count):
    return plate.buckling(Nx=-1, Ny=-1, count=count).load_factors


def along_x(plate, count):
    return plate.buckling(Nx=-(np.pi**2), count=count).load_factors


def in_shear(plate, count):
    return plate.buckling(Nxy=np.pi**2, count=count).load_factors


@dataclass
class Spectrum:
    row: str
    supports: list
    quantity: object
    modes: object = None  # which modes the row lists; by default the first ones
    column: object = None  # which of its values
    mesh: object = unit_square
    material: object = UNIT

    def error(self, scheme, n, tolerance=0.02):
        """The largest relative one. Only the L-shape is refined, to the tolerance."""
        expected = np.array(REFERENCE[self.row]["values"].split(), dtype=float)
        expected = expected if self.column is None else expected[[self.column]]
        modes = list(self.modes or range(len(expected)))
        options = {"tolerance": tolerance} if self.mesh is l_shape else {}
        plate = hdm.Plate(self.mesh(n), self.material, self.supports, scheme, **options)
        return np.abs(self.quantity(plate, modes[-1] + 1)[modes] / expected - 1).max()


SPECTRA = [
    Spectrum("corner_freq", [hdm.PointSupport([(0, 0), (1, 0), (0, 1), (1, 1)])], omega),
    Spectrum("disc_clamped_freq", CLAMPED, omega, [0, 2, 4, 5], mesh=disc),
    Spectrum("disc_ss_freq", HINGED, omega, [0, 2, 4, 5], mesh=disc),
    Spectrum("disc_buckling", CLAMPED, all_round, column=0, mesh=disc),
    Spectrum("disc_buckling", HINGED, all_round, column=1, mesh=disc),
    Spectrum(
        "ortho_ss_freq",
        HINGED,
        omega,
        material=hdm.Orthotropic(E1=25, E2=1, G12=0.5, nu12=0.25, thickness=1, density=1),
    ),
    Spectrum("freq_cccc", CLAMPED, omega),
    Spectrum("freq_cfff", ROOT, omega),
    Spectrum("freq_ffff", [], omega, range(3, 10)),
    Spectrum("eig_square", CLAMPED, eigenvalue),
    Spectrum("eig_square_2_4", CLAMPED, eigenvalue, [2, 3]),
    Spectrum("buckling_square", CLAMPED, all_round),
    Spectrum("eig_lshape_clamped", CLAMPED, eigenvalue, mesh=l_shape),
    Spectrum("buckling_lshape_clamped", CLAMPED, all_round, mesh=l_shape),
    Spectrum("eig_lshape_ss_2_3", HINGED, eigenvalue, [1, 2], mesh=l_shape),
    Spectrum("buckle_ssss", HINGED, along_x),
    Spectrum("buckle_cccc", CLAMPED, along_x),
    Spectrum("buckle_loadedS_CC", [hdm.SimplySupported(LOADED), hdm.Clamped(OTHERS)], along_x),
    Spectrum("buckle_loadedC_SS", [hdm.Clamped(LOADED), hdm.SimplySupported(OTHERS)], along_x),
    Spectrum("buckle_loadedS_FF", [hdm.SimplySupported(LOADED)], along_x),
    Spectrum("buckle_shear", HINGED, in_shear, column=0),
    Spectrum("buckle_shear", CLAMPED, in_shear, column=1),
    Spectrum("nafems_fv12_converged", [], cycles, range(3, 9), mesh=large_square, material=STEEL),
    Spectrum("nafems_fv13_converged", HINGED, cycles, mesh=large_square, material=STEEL),
    Spectrum("nafems_fv16_converged", ROOT, cycles, mesh=large_square, material=STEEL),
]


def main():
    warnings.simplefilter("ignore", hdm.HDMWarning)
    print("Largest relative errors with n = 32, and a tolerance of 0.02 on the L-shape")
    for case in SPECTRA:
        print(
            f"{case.row:26}", *(f"{s} {case.error(s, 32):.0e}" for s in ("hhj", "hct", "argyris"))
        )


if __name__ == "__main__":
    main()
