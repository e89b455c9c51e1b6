"""List the assignments that a fine relaxation cannot rule out, and bound each one by itself."""
