from import_fixture import imported  # noqa: F401
