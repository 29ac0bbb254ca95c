//! Pure functions from samples, marks and networks to findings.
