"""The limits past which the compiler refuses at once. docs/models.md lists them for users."""

FILE_BYTES = 32 * 2**20  # after decompression
TABLE_BYTES = 512 * 2**20  # of measurements or parameter sets
EXPRESSION_DEPTH = 100
EXPRESSION_SIZE = 20_000  # operations in one formula, with functions and rules written out
OPERANDS = 2_000  # terms of one sum or product
SPECIES = 1_000
REACTIONS = 10_000
STOICHIOMETRY = 1_000_000
DERIVATIVES = 200_000  # nonzero partial derivatives of all rate laws
OPERATIONS = 400_000  # in the straight-line C of one model
ESTIMATE_OPERATIONS = 60_000  # in the next order, which is built only to estimate an error

WORKSPACE_BYTES = 8 * 2**30
EVALUATION_FLOPS = 5e12  # one parameter set, one species, 256 frequencies
EXPANSION_DEPTH = 8  # points + order, which is the highest rank of a tensor
POINTS = 6
DIAGRAM_DEPTH = 5  # points + order; there are some 40,000 diagrams at this depth, and millions at the next

CLOSED_FORM_TERMS = 20_000  # in one polynomial
CLOSED_FORM_WORK = 300_000_000  # products of two terms, for one term of one result
