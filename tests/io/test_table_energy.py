import pytest

from binstop.io.tables.headings import dimension_of


@pytest.mark.parametrize(
    "heading",
    [
        *("DeltaE", "delta_e", "ΔE", "dE", "E", "EN", "Energy", "EnergyTransfer", "energy-transfer", "Etrans"),
        *("hw", "ħω", "ℏω", r"$\hbar\omega$", "hbar_omega", "omega", "E_meV", "Energy loss", "エネルギー"),
        *("x (meV)", "w [µeV]", "nu (THz)", "shift (cm-1)", "y (cm⁻¹)"),
    ],
)
def test_names_of_energy_transfer(heading):
    assert dimension_of(heading).is_energy


@pytest.mark.parametrize("heading", ["omega (deg)", "ω (°)", "Ei (meV)", "E_f [meV]", "Error", "H", "w", "Q (1/Å)"])
def test_what_is_not_energy_transfer(heading):
    assert not dimension_of(heading).is_energy
