"""Stage 8: writes the folder: the tables, scenario.toml, and import.txt."""
