"""`fusion` where all ramps are listed: an ensemble Kalman filter on the kinematic wave model."""
