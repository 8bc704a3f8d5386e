"""The files that `kampen export` writes beside the C."""
