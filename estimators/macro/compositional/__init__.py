"""`pf` and `ctm-ukf`: the two filters of Mihaylova, Boel and Hegyi (2007), on their compositional model."""
