"""The algorithms, one a file.

Each takes two or more positive coprime integers in descending order, and returns cones numbered
as in `Representation`. Only this package calls the kernel.
"""
