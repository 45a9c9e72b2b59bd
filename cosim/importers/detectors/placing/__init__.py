"""Stage 2: picks the road's rows, and learns where its stations and probes lie."""
