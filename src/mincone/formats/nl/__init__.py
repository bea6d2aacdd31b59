"""AMPL's NL files and its answers to them, after Gay's *Writing .nl Files*."""
