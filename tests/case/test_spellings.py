"""Units as data sheets spell them, against the units' definitions."""

import math

import pytest

from dolfinx_beztet import InputError, Load, Material, quantity
from dolfinx_beztet.case.measures import INNER_MEASURES
from dolfinx_beztet.case.schema import TABLES
from dolfinx_beztet.core.quantities import FREQUENCY, convert

MEASURES = {name: key.measure for table in TABLES.values() for name, key in table.keys.items() if key.measure}
MEASURES |= INNER_MEASURES

INCH, POUND = 0.0254, 0.45359237
PSI, BTU = POUND * 9.80665 / INCH**2, 1055.056
# By key: a number, its value in SI, and the spellings of its unit.
SPELLINGS = [
    ("conductivity", "50", 50, "W/mK; W/m·K; W/m-K; W/m K; W/m.K; W/m*K; W/m•K; W/(mK); W/m/K; W/m°C; W/m-°C; W/m C"),
    ("conductivity", "50", 50, "W m-1 K-1; W·m⁻¹·K⁻¹; Wm-1K-1; W.m-1.K-1; mW/mmK; W per m per K; W/m deg C"),
    ("conductivity", "50", 50, "W/mC; W/m x K; W/m\N{NON-BREAKING HYPHEN}K"),
    ("conductivity", "1", BTU / 3600 / (12 * INCH) * 1.8, "BTU/h-ft-°F; Btu/ft hr ˚F; Btu/(hr*ft*degF)"),
    ("conductivity", "12", BTU / 3600 / (12 * INCH) * 1.8, "BTU in/hr.ft².°F; BTU-in/hr-ft²-°F"),
    ("film", "25", 25, "W/m2K; W/m²K; W/m^2K; W/m2-K; W/m²·K; W/(m2 K); W/m²°C; Wm-2K-1; W/m2/K; W/m**2/K"),
    ("expansion", "23.6", 23.6e-6, "µm/m°C; µm/m-K; μm/m-°C; um/mK; µm/m/K; µm/(m·K); ppm/K; ppm/°C; µm/m °C"),
    ("expansion", "23.6", 23.6e-6, "×10⁻⁶/K; x 10-6 /°C; x 10^-6 K-1; 10^-6/K; ·10⁻⁶ 1/K"),
    ("expansion", "10", 18e-6, "µin/in°F; µin/in-°F; x 10-6 in/in/°F; uin/in/F"),
    ("spin", "3000", 100 * math.pi, "RPM; rpm; rev/min; r/min; revs per minute; rev min-1"),
    ("spin", "5", 5, "rad/s; rads-1; rad s⁻¹"),
    ("young", "10", 1e7 * PSI, "Msi; msi; MSI; Mpsi; x 10^3 KSI; x 10^6 psi; ×10³ ksi"),
    ("pressure", "5", 5000, "kNm-2; kN m⁻²; kN/m2; kNm⁻²; kN/sq m"),
    ("pressure", "5", 5e6, "Nmm-2; N/mm²; MN/m2; MNm^-2"),
    ("mass", "2", 2 * POUND, "lbm; lb; lbs"),
    ("density", "1", POUND / INCH**3, "lbm/in³; lb/in3; lb/cu in"),
    ("density", "2.7", 2700, "g/cc; gcm-3; Mg/m3; t/m³; kg/dm3"),
    ("moment", "40", 40, "Nm; N-m; N.m; N m; kNmm"),
    ("moment", "40", 0.04, "mNm; Nmm"),
    ("gravity", "9.81", 9.81, "ms-2; m s-2; m/s²; m/s/s; m/sec2"),
    ("ambient", "20", 20, "°C; ° C; deg C; degC; ℃; C; degrees Celsius"),
    ("ambient", "293.15", 20, "K; °K; kelvin; Kelvin"),
    ("ambient", "68", 20, "°F; deg F; F"),
]


@pytest.mark.parametrize(("key", "number", "in_si", "units"), SPELLINGS)
def test_a_case_and_a_script_read_each_spelling_rightly(key, number, in_si, units):
    for typed in (f"{number} {unit}" for unit in units.split("; ")):
        assert convert(typed, "m", MEASURES[key].unit) == pytest.approx(in_si, rel=1e-6), typed
        assert quantity(typed, "m") == pytest.approx(in_si, rel=1e-6), typed


@pytest.mark.parametrize(
    ("typed", "measure"),
    [
        ("500 gr", "{mass}"),
        ("2.7 gr/cm3", "{mass}/{length}³"),
        ("2 mt", "{mass}"),
        ("2 Mt", "{mass}"),
        ("2 kt", "{mass}"),
        ("12 µK-1", "1/K"),
        ("3000 1/h", FREQUENCY),
        ("2 tons", "{mass}"),
        ("5 mils", "{length}"),
        ("5 mils", "deg"),
        ("3000 1/min", FREQUENCY),
        ("3000 /min", "rad/s"),
        ("3000 min⁻¹", FREQUENCY),
        ("3 G", "{length}/s²"),
        ("50 mK", "°C"),
        ("1 lbf/in^4*s^2", "{mass}/{length}³"),
    ],
)
def test_what_has_two_readings_is_refused(typed, measure):
    with pytest.raises(InputError, match="ambiguous"):
        convert(typed, "mm", measure)
    with pytest.raises(InputError, match="ambiguous"):
        quantity(typed, "mm")


@pytest.mark.parametrize("typed", ["12 in-lb", "30 lb/in²", "5 lb/in"])
def test_a_script_takes_no_pound_force_for_a_mass(typed):
    with pytest.raises(InputError, match="lbf or lbm"):
        quantity(typed, "mm")


@pytest.mark.parametrize("typed", ["2 KN", "2 Kg", "2 N/", "2 N)", "2 ()", "2 N//m", "2 m^", "2 m^12", "2 A", "2 V"])
def test_what_is_no_unit_of_ours_is_refused(typed):
    with pytest.raises(InputError):
        quantity(typed, "mm")


@pytest.mark.parametrize("typed", ["50 W/mk", "300 k", "20 c", "21000 kg/mm2", "2 kg/cm²"])
def test_a_script_takes_no_constant_of_nature_for_a_degree_and_no_mass_for_a_stress(typed):
    with pytest.raises(InputError, match=r"letter case|kgf"):
        quantity(typed, "mm")


def test_a_condition_reads_a_quantity_as_its_key_does_in_a_case():
    assert Load(gravity=quantity([0, 0, "-3 g"], "mm")).gravity == pytest.approx([0, 0, -3 * 9806.65])
    assert Load(spin=quantity([0, 0, "50 Hz"], "in"), at=[0, 0, 0]).spin == pytest.approx([0, 0, 100 * math.pi])
    assert Load({"x": 0}, traction=quantity(["2 kN/m", "0 N/m", 0], "mm")).traction == [2, 0, 0]
    with pytest.raises(InputError, match=r"force: .*wrong dimension"):
        Load({"x": 0}, force=quantity([0, 0, "100 lb"], "in"))
    with pytest.raises(InputError, match=r"yield: .*wrong dimension"):
        Material(210e3, 0.3, yield_=quantity("235 N", "mm"))
