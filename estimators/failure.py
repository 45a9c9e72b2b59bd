"""How a filter or an estimator gives up."""


class EstimatorFailure(ArithmeticError):
    """The estimator cannot go on; the message says why."""


class RoadTooLarge(EstimatorFailure):
    """Raised as an estimator is made, before the road can exhaust time or memory."""
