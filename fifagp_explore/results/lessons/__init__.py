"""The numbers behind the Learn page: small problems, solved with the public library."""
