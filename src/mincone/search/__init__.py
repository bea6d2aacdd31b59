"""The algorithms, one a file.

Each takes two or more positive coprime integers and returns cones numbered as in
`Representation`. Only this package calls the kernel.
"""
