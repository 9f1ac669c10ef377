"""Limits on input. Past them a model is refused at once; the manual lists them."""

FILE_BYTES = 500_000
STATES = 200
NESTING = 40
EXPONENT = 100
DEGREE = 400
DIGITS = 100
MAGNITUDE = 300
OPERATIONS = 500_000
CASES = 128
DOUBLINGS = 4
EXP = 700
FLOOR = 1e30
BITS = 20_000
