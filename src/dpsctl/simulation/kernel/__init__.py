"""The stepper's inner loop, which Numba compiles. It works in arrays that the rest of `simulation` lays out."""
