"""`blend`: the weights of its members, and what it learns of each place. See docs/methods/blend.md."""
