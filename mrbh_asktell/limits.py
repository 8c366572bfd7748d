"""Sizes past which input is refused. All are well above real use; docs/files.md lists them."""

from mrbh_asktell.errors import InputError

VARIABLES = 1_000
OBJECTIVES = 32
OUTPUTS = 1_000
CONSTRAINTS = 1_000
CHOICES = 10_000
NAME_LENGTH = 200
BATCH = 100_000
WORKERS = 4_096
EXPRESSION_LENGTH = 20_000
NESTING = 32
DEPTH = 200  # of operations, through all the formulas that one reads
FORMULAS = 1_000
SERIES_LENGTH = 1_000_000
CASES = 1_000
CANDIDATES = 100_000
ROWS = 1_000_000
COLUMNS = 16_384
CELLS = 20_000_000
TABLE_BYTES = 256 * 2**20
PROBLEM_BYTES = 2**20
CHECKPOINT_BYTES = 2**30


def enforce(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}. The limit is {limit:,}.")
