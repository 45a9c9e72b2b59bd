"""`dekf`: the dual extended Kalman filter of van Lint et al. (2008), on FASTLANE."""
