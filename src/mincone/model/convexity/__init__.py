"""Which written expressions are convex, and the relations that stand for them.

A front end reads an expression into a `Sum` with `Arithmetic`. `Rules` then bounds that by a linear
form on new variables, or raises `Unproven`. Nothing here knows a modelling library.
"""
