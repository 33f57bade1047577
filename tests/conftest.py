"""Settings for all tests."""

from hypothesis import HealthCheck, settings

# Seeded and untimed: the first example may have to wait for numba.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
