"""Settings that all the tests share."""

from hypothesis import settings

# The same examples on every run, and no limit on time, which would depend on the machine.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
