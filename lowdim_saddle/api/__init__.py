"""The public solvers. Each reads its arguments once, picks a method and hands it to the driver."""
