"""Stage 1: opens the user's files, and sorts their tables by what they hold."""
