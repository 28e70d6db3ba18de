"""The units of pressure that logs and devices use."""

PASCALS_PER_UNIT = {
    "pa": 1.0,
    "hpa": 100.0,
    "kpa": 1e3,
    "mpa": 1e6,
    "mbar": 100.0,
    "bar": 1e5,
    "psi": 6894.757293168361,
}
