"""`ekf`, `ukf`, `iukf`, `pukf` and `piukf`: the filters of Risso et al. (2020), on METANET."""
