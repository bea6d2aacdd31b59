"""From means, powers, norms and logarithms to cones on numbered symbols."""
