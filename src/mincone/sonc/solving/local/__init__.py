"""Local search: low feasible points, and curves along which a polynomial falls without end."""
