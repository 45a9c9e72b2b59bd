"""Other people's files, turned into scenarios."""
