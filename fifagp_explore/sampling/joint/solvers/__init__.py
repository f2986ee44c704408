"""The matrices behind a joint GP, which does not ask which it has."""
